"""Recompute published results through the public estimators."""
