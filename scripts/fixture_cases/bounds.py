"""Whole methods on a small book. These are the Python package's own results, for R to match."""

import numpy as np
import pandas as pd

import claimband as cb
from fixture_cases._tables import portfolio

LIBRARIES = ("libstdc++", "libc++")
GLMS = {"frequency": "poisson", "severity": "gamma", "spread": "gamma"}
MODELS = {
    "split forests": ("split", {}),
    "split GLMs": ("split", GLMS),
    "split mixture": ("split", {"frequency": "poisson"}),
    "out of bag": ("oob", {}),
}


def _with_gaps(table, step):
    for start, name in enumerate(["age", "zone"]):
        values = table[name]["values"]
        values[start::step] = [None] * len(values[start::step])
    return table


def _case(tables, method, glms, recipe):
    train, calibration, new = (
        pd.DataFrame({name: column["values"] for name, column in table.items()})
        for table in tables.values()
    )
    case = {"method": method, "glms": glms, "recipe": recipe, "n_trees": 40, "seed": 7}

    def intervals(library):
        model = {"split": cb.TwoStageSplit, "oob": cb.TwoStageOOB}[method](
            **{role: cb.GLM(family) for role, family in glms.items()},
            n_trees=case["n_trees"],
            recipe=recipe,
            random_state=case["seed"],
            cpp_library=library,
        ).fit(train, "y", counts="d", exposure="years")
        if method == "split":
            model.calibrate(calibration, "y")
        found = model.predict_interval(new, 0.3)
        return {k: [float(f"{v:.13g}") for v in values] for k, values in found.items()}

    return case | {"alpha": 0.3, "intervals": {name: intervals(name) for name in LIBRARIES}}


def _left_out(library):
    """Which of ten rows the first tree of seed 1 does not draw."""
    forest = cb.Forest(1, cpp_library=library, random_state=1).fit({"x": range(10)}, range(10))
    return (~np.isnan(forest.oob_prediction_)).tolist()


def cases():
    tables = {
        "train": _with_gaps(portfolio(200, 4), 9),
        "calibration": _with_gaps(portfolio(62, 5), 9),
        "new": _with_gaps(portfolio(8, 6), 5),
    }
    bounds = {
        f"{name}, {recipe}": _case(tables, method, glms, recipe)
        for name, (method, glms) in MODELS.items()
        for recipe in ("paper", "scripts")
    }
    return {
        "tables": tables,
        "bounds": bounds,
        "left_out": {name: _left_out(name) for name in LIBRARIES},
    }
