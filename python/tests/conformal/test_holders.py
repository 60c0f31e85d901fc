import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.coverage import CoverageSpec, Holders
from claimband.conformal.origin import held_out_part, partition
from claimband.conformal.ranked import Ranked
from claimband.conformal.ranks import Level
from portfolios import example


@pytest.mark.parametrize("seed", range(20))
def test_the_threshold_is_the_quantile_of_lee_barber_and_willett(seed):
    rng = np.random.default_rng(seed)
    holders, scores = rng.integers(0, 25, 60), rng.integers(0, 30, 60).astype(float)
    mass = 1 / np.bincount(holders)[holders] / (len(set(holders)) + 1)
    ranked = Ranked.of(scores, CoverageSpec(holders=Holders(None, holders)).row_weights)
    for alpha in (0.02, 0.1, 0.25, 0.5):
        enough = [s for s in scores if mass[scores <= s].sum() >= 1 - alpha - 1e-12]
        assert ranked.threshold(Level(alpha)) == min(enough, default=np.inf)
        inside = ranked.p_values(scores, Level(alpha)) > alpha + 1e-12
        assert (inside == (scores <= ranked.threshold(Level(alpha)))).all()


def fleets(rng, n, size):
    """A fleet's rows share their predictors, and a level that no predictor explains."""
    table = pd.DataFrame(rng.random((n, 3)), columns=["a", "b", "c"])
    table = table.assign(owner=range(n), level=rng.normal(0, 1, n)).loc[np.repeat(range(n), size)]
    paid = np.exp(6 + table.pop("level") + rng.normal(0, 0.1, len(table)))
    return table.assign(paid=paid).reset_index(drop=True)


@pytest.mark.filterwarnings("ignore:The largest claims may")
def test_new_holders_are_covered_only_if_holders_are_kept_apart():
    rng, covered = np.random.default_rng(0), {"drop": [], "holder": []}
    for seed in range(8):
        book, new = fleets(rng, 250, 12), fleets(rng, 1000, 1)
        for role, found in covered.items():
            model = cb.claim_model(book, "paid", holdout=0, random_state=seed, **{role: "owner"})
            bounds = model.predict_interval(new)
            found.append(new.paid.between(bounds.lower, bounds.upper).mean())
    assert np.mean(covered["drop"]) < 0.75
    assert np.mean(covered["holder"]) > 0.88


def test_no_holder_is_in_two_parts_and_the_file_remembers_them(tmp_path):
    book, options = example()
    parts = partition(len(book), 0.2, 0.2, 42, Holders.read("holder", book))
    assert sum(book.holder.iloc[rows].nunique() for rows in parts) == book.holder.nunique()
    cb.claim_model(book, "claim_amount", learner="glm", **options).save(tmp_path / "m")
    model = cb.load(tmp_path / "m")
    assert held_out_part(model, book).tolist() == parts[2].tolist()
    assert "holder" not in model.fitted_.columns()
    assert "By holder" in model.guarantee()
    with pytest.warns(cb.ClaimbandWarning, match="earlier calibration had holder"):
        model.calibrate(book.iloc[parts[1]])
    with pytest.warns(cb.ClaimbandWarning, match="Every calibration row has a claim"):
        model.calibrate(book.iloc[parts[1]].query("claim_amount > 0"))


def test_a_hint_and_refusals():
    book, options = example()
    with pytest.warns(cb.ClaimbandWarning, match="'holder' looks like an identifier with repeated"):
        cb.claim_model(book, "claim_amount", learner="glm", drop="holder")
    with pytest.raises(cb.InputError, match="cannot go with holder"):
        cb.claim_model(book, "claim_amount", confidence=0.9, **options)
    with pytest.raises(cb.InputError, match="is missing in row 0"):
        cb.claim_model(book.assign(holder=book.holder.shift()), "claim_amount", **options)
    with pytest.raises(cb.InputError, match="Out-of-bag scores cannot"):
        cb.fit_and_test(cb.TwoStageOOB(), book, "claim_amount", **options)
