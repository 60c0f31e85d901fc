"""Hong's Tables 6 and 7."""

import json

import numpy as np
import pytest

from claimband.cli.reproduce_hong import report_injury
from claimband.errors import InputError
from claimband.published.reproduce.injury import load_injury


def test_bounds_are_those_of_table_7_for_every_new_row(capsys):
    report_injury(None, as_json=True)
    records = json.loads(capsys.readouterr().out)
    assert [record["alpha"] for record in records] == [0.1, 0.05, 0.005]
    for name in ("bound", "lowest_bound", "highest_bound"):
        found = [record[name] for record in records]
        assert found == pytest.approx([85_333, 148_993, 544_093], rel=0.001)
    assert {(record["coverage"], record["verdict"]) for record in records} == {
        (None, "within 0.1%")
    }


def test_scores_have_the_means_of_table_6():
    means = load_injury(None).mean()
    scores = means[["inj1", "inj2", "inj3", "inj4", "inj5", "legrep", "op_time"]]
    assert list(scores) == pytest.approx([1.83, 0.67, 0.42, 0.24, 0.16, 0.64, 46.33], abs=0.005)
    assert round(means["total"]) == 38_367


def test_without_the_data_the_error_says_where_to_get_it(tmp_path):
    with pytest.raises(InputError, match="CASdatasets"):
        load_injury(tmp_path)


def test_table_7_is_met_within_a_dollar_by_dividing_by_p_instead_of_n():
    predictors = load_injury(None)
    claims, sums = predictors.pop("total").to_numpy(), predictors.sum(axis=1).to_numpy()
    shifted = np.sort(claims[:-1] + (sums[-1] - sums[:-1]) / predictors.shape[1])
    found = [shifted[int(len(claims) * level)] for level in (0.9, 0.95, 0.995)]
    assert found == pytest.approx([85_333, 148_993, 544_093], abs=1)
