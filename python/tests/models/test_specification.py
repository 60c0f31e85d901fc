"""The claim model as one object: its options are checked first, and survive a clone or a file."""

import functools

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.linear_model import PoissonRegressor

import claimband as cb
from claimband.claims.estimator import HurdleConformal
from claimband.conformal.conflicts import conflicts
from claimband.models.tariff_model import TariffModel


def make_book(n=4000, seed=0):
    rng = np.random.default_rng(seed)
    book = pd.DataFrame(
        {
            "age": rng.uniform(18, 80, n),
            "area": rng.choice(list("abc"), n),
            "year": rng.integers(2021, 2025, n),
            "fleet": rng.integers(0, n // 2, n),
            "w": rng.uniform(0.5, 1, n),
            "premium": rng.uniform(200, 400, n),
        }
    )
    return book.assign(paid=(rng.random(n) < 0.2) * rng.lognormal(6.8, 1, n))


BOOK = make_book()
USED = {
    "confidence": {"confidence": 0.9},
    "holder": {"holder": "fleet"},
    "weights": {"weights": "w"},
    "half_life": {"half_life": 2},
    "like": {"like": BOOK},
    "shortest": {"shape": "shortest"},
    "period": {"period": "year"},
    "trend": {"trend": 0.05},
    "ceiling": {"ceiling": 1e6},
    "bounded": {"tail": "bounded"},
}
KEPT = {"cap": 5000, "period": "year", "trend": 0.05, "holder": "fleet", "groups": ["area"]}
FRONT_DOORS = {
    "claim": lambda **options: cb.claim_model(BOOK, "paid", **options),
    "tariff": functools.partial(cb.tariff_model, BOOK, "paid", premium="premium", trended=False),
}


@pytest.fixture
def no_training(monkeypatch):
    def fail(*_):
        raise AssertionError("training began")

    for kind in (HurdleConformal, TariffModel):
        monkeypatch.setattr(kind, "_train", fail)


@pytest.mark.usefixtures("no_training")
@pytest.mark.parametrize("door", FRONT_DOORS)
@pytest.mark.parametrize("conflict", conflicts(), ids=lambda c: f"{c.option}-{c.other}")
def test_every_conflict_is_refused_before_training(conflict, door):
    options = USED[conflict.option]
    if conflict.relation == "excludes":
        options = options | USED[conflict.other]
    with pytest.raises(cb.InputError) as error:
        FRONT_DOORS[door](**options)
    assert str(error.value) == conflict.message


@pytest.mark.usefixtures("no_training")
@pytest.mark.filterwarnings("ignore::claimband.errors.ClaimbandWarning")
@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"alpha": 5}, "alpha must be"),
        ({"calibration": 0}, "has no rows"),
        ({"weights": "area"}, "weights"),
        ({"groups": "region"}, "region"),
        ({"period": "year", "half_life": -1}, "half_life must be"),
        ({"period": "year", "trend": {2024: 100}}, "lacks"),
        ({"like": BOOK[["age"]]}, "area"),
    ],
)
def test_a_bad_value_is_refused_before_training(options, message):
    with pytest.raises(cb.InputError, match=message):
        FRONT_DOORS["claim"](**options)


def assert_same_model(found, expected):
    assert str(found) == str(expected)
    for ask in ("predict_interval", "predict_aggregate"):
        pd.testing.assert_frame_equal(getattr(found, ask)(BOOK), getattr(expected, ask)(BOOK))


@pytest.mark.parametrize("door", FRONT_DOORS)
def test_a_clone_and_a_loaded_file_refit_to_the_same_model(door, tmp_path):
    model = FRONT_DOORS[door](
        **KEPT, **({"learner": "glm", "drop": "w"} if door == "claim" else {})
    )
    assert isinstance(model, cb.ClaimModel)
    assert isinstance(model, cb.HurdleConformal)
    assert KEPT.items() <= model.get_params().items()
    assert all(word in str(model) for word in ("5,000", "'year'", "5% a year", "holder: 'fleet'"))
    assert_same_model(clone(model).fit(BOOK), model)
    model.save(tmp_path / "model.claimband")
    assert_same_model(clone(cb.load(tmp_path / "model.claimband")).fit(BOOK), model)


def test_a_clone_keeps_a_fitted_tariff_fitted():
    past = make_book(seed=1)
    tariff = PoissonRegressor().fit(past[["age"]], past["paid"])
    model = cb.tariff_model(BOOK, "paid", premium=tariff, holder="fleet")
    assert_same_model(clone(model).fit(BOOK), model)


def test_an_option_that_the_file_lacks_is_asked_for(tmp_path):
    rows = BOOK[["age", "paid"]]
    model = cb.claim_model(rows, "paid", learner="glm", like=rows[:2000], calibration=0.4)
    model.save(tmp_path / "model.claimband")
    with pytest.raises(cb.InputError, match="did not keep like"):
        cb.load(tmp_path / "model.claimband").fit(rows)


def test_given_outcomes_it_only_trains_as_a_plain_hurdle_does():
    train, calibration = BOOK[["age", "area", "paid"]][:2000], BOOK[2000:]
    found, expected = (
        kind(learner="glm", random_state=1).fit(train, "paid").calibrate(calibration)
        for kind in (cb.ClaimModel, cb.HurdleConformal)
    )
    bounds = ["lower", "upper"]
    assert found.predict_interval(BOOK)[bounds].equals(expected.predict_interval(BOOK)[bounds])
    assert found.feature_names_in_.tolist() == ["age", "area"]
    capped = cb.ClaimModel(learner="glm", cap=900).fit(train, "paid").calibrate(calibration)
    assert capped.predict_interval(BOOK)["upper"].max() == 900


def test_the_guarantee_is_data():
    terms = FRONT_DOORS["tariff"](**KEPT).guarantee_terms()
    assert (terms.exact, terms.groups, terms.cap) == (True, ("area",), 5000)
    assert (terms.by_holder, terms.by_period, terms.tariff) == (True, True, True)
    assert not FRONT_DOORS["tariff"](weights="w", holder="fleet").guarantee_terms().exact
