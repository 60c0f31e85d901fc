"""Capped and floored outcomes."""

import numpy as np
import pytest

import claimband as cb
from portfolios import example

CAP = 2500


@pytest.fixture(scope="module")
def capped(tmp_path_factory):
    book, options = example(6000)
    path = tmp_path_factory.mktemp("capped") / "m"
    cb.claim_model(book, "claim_amount", cap=CAP, learner="glm", **options).save(path)
    return cb.load(path), book[:300]


@pytest.mark.filterwarnings("ignore:.* is at or above the cap")
def test_every_figure_is_of_capped_amounts(capped):
    model, new = capped
    claims = model.predict_distribution(new)
    assert "capped at 2,500" in str(model)
    assert model.predict_interval(new, 0.01).upper.max() == CAP == claims.quantile(0.9999).max()
    assert not claims.exceedance(CAP).any()
    assert not claims.layer_cost(CAP).any()
    area = np.mean([claims.exceedance(x) for x in np.arange(2.5, CAP, 5)], axis=0) * CAP
    np.testing.assert_allclose(claims.mean(), area, rtol=1e-3)
    np.testing.assert_array_equal(model.outcomes(new), new.claim_amount.clip(upper=CAP))


def test_the_level_matches_the_capped_rows(capped):
    model, _ = capped
    scored = model.calibration_
    assert scored.y.max() == CAP
    past = model.fitted_.experience
    expected = past.weights @ model.fitted_.distribution(past.forecast).mean()
    assert expected == pytest.approx(past.weights @ np.minimum(past.uncapped, CAP))
    assert model.held_out_.coverage.iloc[0] > 0.9


def test_negative_totals_are_refused_or_floored_also_later():
    book, options = example()
    book.loc[[0, 1], "claim_amount"] = [-100, -23.5]
    with pytest.raises(cb.InputError, match=r'negative in rows 0, 1\. .*negative="floor"'):
        cb.claim_model(book, "claim_amount", **options)
    with pytest.warns(cb.ClaimbandWarning, match=r"which added 123\.50"):
        model = cb.claim_model(book, "claim_amount", negative="floor", learner="glm", **options)
    with pytest.warns(cb.ClaimbandWarning, match=r"which added 100\.00"):
        assert model.outcomes(book[:1]).tolist() == [0]
    with pytest.raises(cb.InputError, match="cap and period are for"):
        cb.fit_and_test(cb.TwoStageSplit(), book, "claim_amount", cap=CAP)
