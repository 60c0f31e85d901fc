"""What each release kept with joblib loads with the same figures, and its imports still work."""

import json
import pickle
import subprocess
import sys
from importlib import import_module

import joblib
import numpy as np
import pandas as pd
import pytest
from sklearn.base import BaseEstimator, clone

import claimband as cb
from claimband import _moved
from claimband.common import pickling
from make_stored_fixtures import FOLDER, figures, read_book
from support import require_bridge

FILES = sorted(FOLDER.glob("*/*.joblib"))
# The fixtures are small, so they have few scores a group and rough stages.
pytestmark = [
    pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning"),
    pytest.mark.skipif(pd.__version__ < "3", reason="pandas 2 cannot read what pandas 3 pickled"),
]


def assert_same_figures(kept, path):
    expected = json.loads(path.with_suffix(".json").read_text())
    found = figures(kept)
    assert list(found) == list(expected)
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-9, err_msg=name)


def test_both_releases_have_files():
    assert {path.parent.name for path in FILES} >= {"0.1.0", "0.2.0"}


@pytest.mark.parametrize("path", FILES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_kept_object_gives_its_releases_figures_and_can_be_kept_again(path):
    if path.stem.startswith("r_"):
        require_bridge()
    kept = joblib.load(path)
    assert str(kept)
    if isinstance(kept, BaseEstimator):
        assert clone(kept).get_params(deep=False).keys() == kept.get_params(deep=False).keys()
    again = pickle.dumps(kept)
    assert_same_figures(kept, path)
    assert_same_figures(pickle.loads(again), path)


@pytest.mark.parametrize("name", ["split_groups", "oob", "hurdle", "score", "score_weighted"])
def test_an_object_of_the_first_release_can_move_to_a_model_file(name, tmp_path):
    path = FOLDER / "0.1.0" / f"{name}.joblib"
    joblib.load(path).save(tmp_path / "moved.claimband")
    assert_same_figures(cb.load(tmp_path / "moved.claimband"), path)


def test_what_the_first_release_did_not_keep_is_worked_out_as_the_second_has_it():
    def load(name):
        return (joblib.load(FOLDER / release / f"{name}.joblib") for release in ("0.1.0", "0.2.0"))

    first, second = load("score")
    np.testing.assert_allclose(first.summary(), second.summary())
    new = read_book()[2]
    first, second = load("hurdle")
    np.testing.assert_allclose(
        first.predict_distribution(new).mean(), second.predict_distribution(new).mean()
    )


@pytest.mark.parametrize("name", ["claim_model", "forest", "glm", "score", "monitor", "poisson"])
def test_a_later_version_is_refused(name, monkeypatch):
    kept = joblib.load(FOLDER / "0.2.0" / f"{name}.joblib")
    with monkeypatch.context() as later:
        later.setattr(pickling, "STATE_VERSION", pickling.STATE_VERSION + 1)
        content = pickle.dumps(kept)
    with pytest.raises(cb.ModelFileError, match="kept by a later claimband"):
        pickle.loads(content)


def test_every_moved_module_and_name_is_found():
    for home in _moved.MODULES.values():
        import_module(f"claimband.{home}")
    for former in _moved.NAMES:
        module, _, name = former.rpartition(".")
        assert getattr(import_module(f"claimband.{module}"), name)


DOCUMENTED_IMPORTS = """
import claimband as cb
from claimband import evaluation
evaluation.plots.plot_calibration
evaluation.autocalibration_test, evaluation.pseudo_r2
evaluation.minimax_choice, evaluation.gini_matrix
from claimband.evaluation.plots import plot_calibration, plot_dpit, plot_lorenz, plot_murphy
from claimband.evaluation.plots import plot_partial_dependence
from claimband.evaluation.result_plots import plot_totals
from claimband.cli import main
from claimband.distributions import Poisson
from claimband.files import ReadOptions, read_chunks, read_table, write_chunks
from claimband.intervals.core.scores import Question, Score
from claimband.learners.boosting import tariff_tables
from claimband.learners.takes import Takes
cb.r.Glm, cb.r.RError, cb.r.RandomForest, cb.r.Ranger, cb.r.crosscheck
"""


def test_every_import_in_a_released_manual_works_in_a_new_session():
    subprocess.run([sys.executable, "-c", DOCUMENTED_IMPORTS], check=True)
