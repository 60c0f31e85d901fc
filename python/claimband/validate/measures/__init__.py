"""Measure intervals and predictions against what happened.

The plots are in `plots` and `result_plots`, so that nothing else here imports matplotlib.
"""

from claimband.validate.measures.adequacy import dpit_residuals, interval_coverage
from claimband.validate.measures.dependence import partial_dependence
from claimband.validate.measures.deviances import deviance, pseudo_r2
from claimband.validate.measures.lorenz import gini_matrix, minimax_choice
from claimband.validate.measures.murphy import murphy_diagram
from claimband.validate.measures.reliability import (
    AutocalibrationTest,
    autocalibration_test,
    balance,
    calibration_curve,
)
from claimband.validate.measures.scores import crps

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
