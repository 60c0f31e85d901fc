"""The cases in fixtures/, which testthat reads too."""

import json
import runpy
import warnings
from contextlib import contextmanager

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.ranks import conformal_rank, scores_needed, threshold
from claimband.learners.forest.coding import round_to_grid
from claimband.tables import Schema
from support import ROOT

SCRIPT = runpy.run_path(str(ROOT / "scripts" / "make_fixtures.py"))


def read(name):
    return json.loads((ROOT / "fixtures" / f"{name}.json").read_text())


def each(name, section):
    cases = read(name)[section]
    return pytest.mark.parametrize("case", cases.values(), ids=list(cases))


def column(spec):
    kind, values = spec["type"], spec["values"]
    if kind == "number":
        return np.array(values, dtype=float)
    if kind == "date":
        return pd.to_datetime(values)
    if kind in ("factor", "ordered"):
        return pd.Categorical(values, spec["levels"], ordered=kind == "ordered")
    return pd.array(values, dtype="boolean" if kind == "logical" else object)


def table(spec):
    frame = pd.DataFrame({name: column(values) for name, values in spec.items() if values})
    return frame.set_axis(frame.index + 1)


@contextmanager
def saying(case):
    """Expect exactly the case's error and warnings."""
    error = None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cb.ClaimbandWarning)
        try:
            yield
        except cb.InputError as raised:
            error = str(raised)
    assert error == case.get("error")
    ours = [str(w.message) for w in caught if w.category is cb.ClaimbandWarning]
    assert ours == case.get("warnings", [])


def test_every_file_has_a_maker():
    assert sorted(path.stem for path in (ROOT / "fixtures").glob("*.json")) == SCRIPT["names"]()


@pytest.mark.parametrize("name", SCRIPT["names"]())
def test_committed_file_is_what_the_script_makes(name):
    # Only fitted numbers can differ between machines, and only in their last digits.
    number = (lambda s: pytest.approx(float(s), rel=1e-9)) if name == "bounds" else float
    made = json.loads(SCRIPT["render"](name), parse_float=number)
    assert read(name) == made, "run `make fixtures`"


@each("calibration", "ranks")
def test_ranks(case):
    assert [conformal_rank(n, case["alpha"]) for n in case["n"]] == case["rank"]
    assert scores_needed(case["alpha"]) == case["needed"]


@each("calibration", "thresholds")
@pytest.mark.parametrize("key", ["threshold", "rounded"])
def test_thresholds(case, key):
    with saying(case):
        found = threshold(np.array(case["scores"]), case["alpha"], rounded_rank=key == "rounded")
    assert found == float(case[key])


@each("grid", "grids")
def test_rounding_grid(case):
    assert round_to_grid(np.array(case["targets"], dtype=float)).tolist() == case["rounded"]


@each("encoding", "encodings")
def test_encodings(case):
    with saying(case):
        schema = Schema.learn(table(case["train"]), keep_unused_levels=case["keep_unused_levels"])
        matrix = schema.matrix(table(case["new"]))
    assert schema.encoded_names == list(case["encoded"])
    assert matrix.T.tolist() == list(case["encoded"].values())


@each("messages", "messages")
def test_messages(case):
    given = {part: base | case.get(part, {}) for part, base in read("messages")["base"].items()}
    options = given["options"]
    with saying(case):
        model = cb.TwoStageSplit(
            n_trees=options["n_trees"], recipe=options["recipe"], random_state=1
        )
        model.fit(table(given["train"]), "y", counts="d", exposure=options["exposure"])
        model.calibrate(table(given["calibration"]), "y")
        model.predict_interval(table(given["new"]), options["alpha"])


@each("evaluation", "evaluations")
def test_evaluations(case):
    rows = table(case["table"])
    named = {name: name for name in ("by", "counts") if name in rows}
    with saying(case):
        found = cb.evaluate("y", rows, case["alpha"], reference=case.get("reference"), **named)
    for name, expected in case.get("figures", {}).items():
        np.testing.assert_allclose(found[name], np.array(expected, dtype=float), rtol=1e-10)
    if "groups" in case:
        assert list(found.index.unique("group")) == case["groups"]


@each("bounds", "bounds")
@pytest.mark.parametrize("library", ["libstdc++", "libc++"])
def test_bounds(case, library):
    tables = {name: table(spec) for name, spec in read("bounds")["tables"].items()}
    model = {"split": cb.TwoStageSplit, "oob": cb.TwoStageOOB}[case["method"]](
        **{role: cb.GLM(family) for role, family in case["glms"].items()},
        n_trees=case["n_trees"],
        recipe=case["recipe"],
        random_state=case["seed"],
        cpp_library=library,
    ).fit(tables["train"], "y", counts="d", exposure="years")
    if case["method"] == "split":
        model.calibrate(tables["calibration"], "y")
    found = model.predict_interval(tables["new"], case["alpha"])
    np.testing.assert_allclose(found, pd.DataFrame(case["intervals"][library]), rtol=1e-9)
