"""Periods and price indices are read in one way, or refused by name."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.price_index import PriceIndex
from claimband.tables.periods import last_days, read_periods
from period_cases import LAST_DAYS, REFUSED_INDICES, REFUSED_PERIODS
from portfolios import rated


def day(text):
    return np.datetime64(text).astype(float)


@pytest.mark.parametrize(("written", "last"), LAST_DAYS.items())
def test_each_spelling_ends_on_the_right_day(written, last):
    found = last_days(pd.Series([written, None]), "x")
    assert found[0] == day(last)
    assert np.isnan(found[1])


@pytest.mark.parametrize("unit", ["Y", "Q", "M", "D", "Q-MAR", "Y-JUN"])
def test_pandas_periods_end_where_pandas_says(unit):
    periods = pd.Series(pd.period_range("2019-11-20", periods=30, freq=unit))
    expected = periods.dt.end_time.to_numpy().astype("M8[D]").astype(float)
    assert last_days(periods, "x").tolist() == expected.tolist()


def test_a_period_stands_for_its_middle():
    def time(written):
        return read_periods(pd.Series([written]), "x").times[0]

    assert [time(2024), time("2024Q1"), time(202402)] == [2024.5, 2024.125, 2024.125]
    assert time(pd.Period("2025Q1", "Q-MAR")) == time("2024Q2")


@pytest.mark.parametrize(("written", "message"), REFUSED_PERIODS)
def test_doubtful_periods_are_refused(written, message):
    with pytest.raises(cb.InputError, match=message):
        read_periods(pd.Series(written), "x")


def prices(trend, *periods):
    frame = pd.DataFrame({"when": periods})
    found = PriceIndex.learn("when", trend, frame).at(frame)
    return found / found[0]


def test_a_rate_is_yearly_whatever_the_period():
    assert prices(0.05, 202312, 202401, 202412) == pytest.approx([1, 1.05 ** (1 / 12), 1.05])
    assert prices(0.05, "2023Q4", "2024Q1") == pytest.approx([1, 1.05**0.25])


def test_an_index_serves_finer_and_coarser_rows():
    quarters = pd.period_range("2023Q1", periods=8, freq="Q")
    values = np.arange(100.0, 108)
    for labels in (quarters, quarters.astype(str), quarters.start_time, quarters.end_time):
        index = pd.Series(values, labels)
        assert prices(index, "2023-03-31", "2023-04-01").tolist() == pytest.approx([1, 1.01])
        assert prices(index, 202301, 202412) == pytest.approx([1, 1.07])
        assert prices(index, 2023, 2024) == pytest.approx([1, 105.5 / 101.5])
    with pytest.raises(cb.InputError, match="lacks the quarters 2025Q1"):
        prices(index, 202301, 202502)


@pytest.mark.parametrize(("labels", "values", "message"), REFUSED_INDICES)
def test_a_senseless_index_is_refused(labels, values, message):
    with pytest.raises(cb.InputError, match=message):
        prices(pd.Series(values, labels), 2023)


@pytest.mark.parametrize("values", [[7, 5, 3], [1.07, 1.05, 1.03]])
def test_growth_given_as_an_index_is_pointed_out(values):
    with pytest.warns(cb.ClaimbandWarning, match="each period's own growth"):
        prices(dict(zip([2022, 2023, 2024], values, strict=True)), 2023)


def test_codes_that_0_2_0_took_for_years_still_serve_an_index():
    index = PriceIndex("when", 202402, 0.0, (202401, 202402), (100, 101))
    assert index.at(pd.DataFrame({"when": [202401]})) == pytest.approx([100 / 101])
    with pytest.warns(cb.ClaimbandWarning, match="Fit it again"):
        PriceIndex("when", 202402, 0.05).at(pd.DataFrame({"when": [202401]}))


def test_a_premium_in_its_own_money_is_trended_once(tmp_path):
    rng = np.random.default_rng(0)
    book = rated(rng, 6000, year=rng.integers(2018, 2025, 6000))
    book["constant"] = book["rate"] * book["size"]
    book["written"] = book["constant"] * 1.05 ** (book["year"] - 2024)
    options = {"period": "year", "trend": 0.05}
    constant = cb.tariff_model(book, "paid", premium="constant", trended=False, **options)
    written = cb.tariff_model(book, "paid", premium="written", trended=True, **options)
    written.save(tmp_path / "model")
    for model in (written, cb.load(tmp_path / "model")):
        assert model.trended is True
        pd.testing.assert_frame_equal(model.predict_interval(book), constant.predict_interval(book))
    with pytest.warns(cb.ClaimbandWarning, match="on top of 'written'"):
        cb.tariff_model(book, "paid", premium="written", **options)


def test_the_last_instant_of_a_day_is_in_that_day():
    instants = pd.Series(np.array(["2024-03-31T23:59:59.999999999", "1969-12-31T01"], "M8[ns]"))
    assert last_days(instants, "x").tolist() == [day("2024-03-31"), -1]
