"""Calibration among the policies that a boosted model treats alike."""

from claimband.published.loboost.estimator import LoBoostCP

__all__ = ["LoBoostCP"]
