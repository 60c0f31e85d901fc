"""R from Python, over rpy2. R starts on first use. See docs/r-compatibility.md."""

from claimband.r.backend import fit_in_r
from claimband.r.comparison import Crosscheck, crosscheck
from claimband.r.learners import Glm, RandomForest, Ranger
from claimband.r.session import RError

__all__ = ["Crosscheck", "Glm", "RError", "RandomForest", "Ranger", "crosscheck", "fit_in_r"]
