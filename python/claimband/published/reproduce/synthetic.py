"""The synthetic portfolio of Graziadei et al., section 4.1."""

from __future__ import annotations

import math

import numpy as np
import pandas as pd

from claimband.common import arrays
from claimband.common.rstream import RandomState, as_stream
from claimband.errors import check_whole


def synthetic_portfolio(n: int = 10_000, random_state: RandomState = 42) -> pd.DataFrame:
    """Policies with predictors ``x1`` to ``x10``, a claim count ``d`` and a severity ``y``.

    Counts are zero-inflated Poisson and depend on x1. Severity is exponential with mean
    4 exp(x2) + sin(x3 x4) + 5 x5³, and 0 without a claim. The defaults give the paper's own rows.

    Parameters
    ----------
    n
        The number of policies.
    random_state
        R's ``seed``, or an `RStream`.

    Returns
    -------
    DataFrame
        One row a policy.

    Examples
    --------
    >>> import claimband as cb
    >>> cb.synthetic_portfolio(3)[["x1", "d", "y"]].round(2)
         x1  d        y
    0  9.15  0     0.00
    1  9.37  0     0.00
    2  2.86  2  1468.73
    """
    n = check_whole("n", n, 1)
    stream = as_stream(random_state)
    x = {f"x{j}": 10 * stream.runif(n) for j in range(1, 11)}
    gate = stream.runif(n)
    counts = np.where(gate > 0.5, 0, stream.rpois(n, arrays.exp(0.01 * x["x1"])))
    # `math` calls the C library, as R does; NumPy's sin and power may differ in the last bit.
    wave = np.array([math.sin(value) for value in x["x3"] * x["x4"]])
    cube = np.array([math.pow(value, 3) for value in x["x5"]])
    sizes = stream.rexp(n, rate=1 / (4 * arrays.exp(x["x2"]) + wave + 5 * cube))
    return pd.DataFrame({**x, "d": counts, "y": np.where(counts > 0, sizes, 0.0)})
