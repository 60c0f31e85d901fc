"""Measure intervals and predictions against what happened.

The plots are in `plots` and `result_plots`, so that nothing else here imports matplotlib.
"""

from claimband.evaluation.adequacy import dpit_residuals, interval_coverage
from claimband.evaluation.dependence import partial_dependence
from claimband.evaluation.deviances import deviance, pseudo_r2
from claimband.evaluation.lorenz import gini_matrix, minimax_choice
from claimband.evaluation.murphy import murphy_diagram
from claimband.evaluation.reliability import (
    AutocalibrationTest,
    autocalibration_test,
    balance,
    calibration_curve,
)
from claimband.evaluation.scores import crps

__all__ = [
    "AutocalibrationTest",
    "autocalibration_test",
    "balance",
    "calibration_curve",
    "crps",
    "deviance",
    "dpit_residuals",
    "gini_matrix",
    "interval_coverage",
    "minimax_choice",
    "murphy_diagram",
    "partial_dependence",
    "pseudo_r2",
]
