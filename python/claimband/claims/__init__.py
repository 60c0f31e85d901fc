"""Intervals from a claim probability and a distribution of claim sizes."""
