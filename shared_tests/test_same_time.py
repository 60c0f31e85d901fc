"""One set of instants gives one book and one set of prices, however it is held or read."""

import datetime
import json
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pyreadstat
import pytest

import claimband as cb
from claimband.files import read_table, write_table
from period_cases import LAST_DAYS, REFUSED_INDICES, REFUSED_PERIODS
from portfolios import AT_ONE_AGE, dated_tables, rated
from support import LOAD_PACKAGE, run_r

MONTHS = pd.period_range("2023-01", "2024-12", freq="M")
INDEX = pd.Series(100 * 1.01 ** np.arange(24), MONTHS)
POLICIES = pd.DataFrame({"id": 1, "start": MONTHS.start_time, "end": MONTHS.end_time.normalize()})
SAS_EPOCH = pd.Timestamp("1960-01-01")


def r_vector(values):
    return "c(" + ", ".join(map(json.dumps, values)) + ")"


@pytest.fixture(scope="module")
def model():
    rng = np.random.default_rng(0)
    book = rated(rng, 3000).assign(when=rng.choice(MONTHS.astype(str), 3000))
    return cb.claim_model(book[["when", "paid"]], "paid", period="when", trend=INDEX, learner="glm")


def in_memory(zoned):
    """The same instants in each type of column."""
    local = zoned.dt.tz_localize(None)
    columns = [
        zoned,
        zoned.dt.as_unit("s"),
        zoned.astype(object),
        zoned.astype("category"),
        zoned.astype(pd.ArrowDtype(pa.timestamp("us", str(zoned.dt.tz)))),
        zoned.map(datetime.datetime.isoformat),
        local,
        local.dt.date,
        local.dt.date.astype(pd.ArrowDtype(pa.date32())),
        local.dt.to_period("D"),
        local.dt.strftime("%Y%m%d").astype(int),
    ]
    frames = [pd.DataFrame({"when": column}) for column in columns]
    return [*frames, pl.from_pandas(frames[0]).to_pandas(), pa.table(frames[0]).to_pandas()]


def in_files(zoned, folder):
    """The same instants in each format, as we and others write them."""
    frame = pd.DataFrame({"when": zoned})
    for extension in ("csv", "parquet", "xlsx"):
        write_table(frame, folder / f"ours.{extension}")
    frame.to_csv(folder / "pandas.csv", index=False)
    frame.to_parquet(folder / "pandas.parquet")
    seconds = (zoned.dt.tz_localize(None) - SAS_EPOCH).dt.total_seconds()
    formats = {"DATETIME20.": seconds, "DTDATE9.": seconds, "MONYY7.": seconds // 86_400}
    for name, values in formats.items():
        table = pd.DataFrame({"when": values})
        pyreadstat.write_xport(table, str(folder / f"{name}xpt"), variable_format={"when": name})
    paths = [path for path in folder.iterdir() if path.name != "model"]
    return [read_table(path).reset_index(drop=True) for path in paths]


@pytest.mark.parametrize("zone", ["Australia/Sydney", "America/Los_Angeles"])
def test_one_calendar_day_in_every_type_format_and_language(model, zone, tmp_path):
    rng = np.random.default_rng(1)
    near_midnight = pd.to_timedelta(rng.choice([-3600, -1, 0, 1, 1800], 60), "s")
    local = pd.Series(rng.choice(MONTHS.start_time[1:], 60)) + near_midnight
    zoned = local.dt.tz_localize(zone)
    months = 12 * (local.dt.year - 2023) + local.dt.month - 1
    counts = np.bincount(months, minlength=24)
    prices = model.predict(pd.DataFrame({"when": MONTHS.astype(str)}))[months]

    model.save(tmp_path / "model")
    found = run_r(
        f"""{LOAD_PACKAGE}
        path <- function(name) file.path("{tmp_path.as_posix()}", name)
        fit <- load_model(path("model"))
        policies <- data.frame(id = 1, start = .Date(starts), end = .Date(ends))
        zoned <- .POSIXct(seconds, "{zone}")
        saveRDS(data.frame(when = zoned), path("zoned.rds"))
        held <- list(zoned, as.POSIXlt(zoned), .POSIXct(seconds), as.Date(format(zoned, "%F")),
                     format(zoned, "%FT%T%z"), factor(format(zoned)),
                     as.integer(format(zoned, "%Y%m%d")))
        answers <- function(when) {{
          claims <- data.frame(id = rep(1, length(when)), paid = 1)
          claims$when <- when
          book <- join_claims(policies, claims, "id", "paid", "when", c("start", "end"))
          c(book$claim_count, predict(fit, claims)$prediction)
        }}
        give(answers = sapply(held, answers))""",
        env={"TZ": zone},
        seconds=zoned.map(pd.Timestamp.timestamp).to_numpy(),
        starts=POLICIES.start.to_numpy().astype("M8[D]").astype(float),
        ends=POLICIES.end.to_numpy().astype("M8[D]").astype(float),
    )
    for answers in found["answers"].reshape(7, -1):
        np.testing.assert_allclose(answers, [*counts, *prices], rtol=1e-9)

    for table in [*in_memory(zoned), *in_files(zoned, tmp_path)]:
        claims = table.assign(id=1, paid=1.0)
        dates = {"date": "when", "between": ("start", "end")}
        book = cb.join_claims(POLICIES, claims, "id", "paid", quiet=True, **dates)
        assert book.claim_count.tolist() == counts.tolist()
        np.testing.assert_allclose(model.predict(table), prices, rtol=1e-9)


def test_zones_that_differ_are_named_from_files_too(tmp_path):
    policies = POLICIES.assign(start=POLICIES.start.dt.tz_localize("Asia/Tokyo"))
    write_table(policies, tmp_path / "policies.parquet")
    (tmp_path / "claims.csv").write_text("id,when,paid\n1,2024-01-31T20:00:00Z,5\n")
    tables = [read_table(tmp_path / name) for name in ("policies.parquet", "claims.csv")]
    with pytest.warns(cb.ClaimbandWarning, match="'start' is in Asia/Tokyo, and 'when' is in UTC"):
        cb.join_claims(*tables, "id", "paid", date="when", between=("start", "end"), quiet=True)


def test_r_reads_and_refuses_the_same_periods():
    periods = ", ".join(r_vector(written) for written, _ in REFUSED_PERIODS)
    indices = ", ".join(
        f"setNames({r_vector(values)}, {r_vector(labels)})" for labels, values, _ in REFUSED_INDICES
    )
    found = run_r(
        f"""{LOAD_PACKAGE}
        said <- function(code) tryCatch({{code; "taken"}}, claimband_error = conditionMessage)
        rows <- data.frame(when = 2023)
        give(days = sapply({r_vector(LAST_DAYS)}, last_days, rows = 1, what = "x"),
             periods = sapply(list({periods}), function(x) said(read_periods(x, x, "x"))),
             indices = sapply(list({indices}), function(x) said(learn_index("when", x, rows))))"""
    )
    assert found["days"].tolist() == np.array([*LAST_DAYS.values()], "M8[D]").astype(float).tolist()
    cases = [*REFUSED_PERIODS, *REFUSED_INDICES]
    for said, case in zip(found["periods"] + found["indices"], cases, strict=True):
        assert case[-1] in said


def test_the_same_book_at_one_age(capsys):
    policies, claims = dated_tables(3)
    claims.loc[:4, "reported"] = pd.NaT
    book = cb.join_claims(policies, claims, "id", "paid", undated="open", cap=900, **AT_ONE_AGE)
    found = run_r(
        f"""{LOAD_PACKAGE}
        policies$end <- .Date(policies$end)
        claims$reported <- .Date(claims$reported)
        shown <- capture.output(book <- join_claims(
          policies, claims, "id", "paid", cap = 900, known = "reported", origin = "end", age = 90,
          as_at = as.Date("2024-06-30"), undated = "open"
        ))
        give(shown = shown, book = unlist(book[c("claim_count", "claim_amount")]))""",
        policies=policies.assign(end=(policies.end - pd.Timestamp(0)).dt.days),
        claims=claims.assign(reported=(claims.reported - pd.Timestamp(0)).dt.days),
    )
    assert found["shown"] == capsys.readouterr().out.splitlines()
    np.testing.assert_allclose(found["book"], [*book.claim_count, *book.claim_amount], rtol=1e-9)


def test_a_trended_tariff_a_quarterly_index_and_a_backtests_notes(tmp_path):
    rng = np.random.default_rng(2)
    years = [(2022, 3000, 1), (2023, 3000, 1), (2024, 3000, 0.5), (2025, 9, 1)]
    book = pd.concat([rated(rng, n, year, often) for year, n, often in years], ignore_index=True)
    book = book.drop(columns="age").assign(size=book["size"] * 1.04 ** (book.year - 2022))
    index = pd.Series(1.01 ** np.arange(16), pd.period_range("2022Q1", periods=16, freq="Q"))
    tariff = {"frequency": "rate", "severity": "size", "trended": True}
    model = cb.tariff_model(book, "paid", period="year", trend=index, **tariff)
    model.save(tmp_path / "python")
    with warnings.catch_warnings(action="ignore"):
        tested = cb.backtest(book, "paid", "year", tariff=tariff, trend=index)
    found = run_r(
        f"""{LOAD_PACKAGE}
        path <- function(name) file.path("{tmp_path.as_posix()}", name)
        index <- ts(1.01^(0:15), start = 2022, frequency = 4)
        tariff <- list(frequency = "rate", severity = "size", trended = TRUE)
        fit <- do.call(tariff_model, c(list(book, "paid", period = "year", trend = index), tariff))
        save_model(fit, path("r"))
        tested <- suppressWarnings(backtest(paid ~ ., book, "year", tariff = tariff, trend = index))
        save_model(tested, path("tested"))
        give(own = unlist(predict(fit, book)),
             loaded = unlist(predict(load_model(path("python")), book)),
             shown = capture.output(tested))""",
        book=book,
    )
    expected = model.predict_interval(book).to_numpy().T.ravel()
    from_r = cb.load(tmp_path / "r").predict_interval(book).to_numpy().T.ravel()
    for figures in (found["own"], found["loaded"], from_r):
        np.testing.assert_allclose(figures, expected, rtol=1e-9)
    assert len(tested.notes) == 2
    assert "\n".join(found["shown"]) == str(tested) == str(cb.load(tmp_path / "tested"))
