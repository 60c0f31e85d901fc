"""Both languages agree on trend, weights and backtests, and each continues the other's monitor."""

import numpy as np
import pandas as pd

import claimband as cb
from portfolios import example, rated
from support import LOAD_PACKAGE, run_r


def sendable(table):
    return table.astype(dict.fromkeys(table.select_dtypes(exclude="number"), "category"))


def test_trend_weights_and_backtests(tmp_path):
    book, options = example(3000)
    book["w"] = 1 + (book.area == "city")
    options |= {"learner": "glm", "period": "year"}
    new = book[:3000].assign(year=2026)
    index = {2022: 90, 2023: 97, 2024: 100, 2026: 111}
    models = [
        cb.claim_model(book, "claim_amount", **options, **more)
        for more in (
            {"trend": 0.05, "weights": "w"},
            {"trend": index, "half_life": 3, "drop": "w"},
            {"like": book[book.driver_age < 70], "drop": "w"},
        )
    ]
    for i, model in enumerate(models):
        model.save(tmp_path / f"python{i}")
    found = run_r(
        f"""{LOAD_PACKAGE}
        new <- transform(book[1:3000, ], year = 2026)
        model <- function(method = claim_model, ...) {{
          method(claim_amount ~ . - w, book, exposure = "exposure", holder = "holder",
                 learner = "glm", period = "year", ...)
        }}
        fits <- list(model(trend = 0.05, weights = "w"),
                     model(trend = c(`2022` = 90, `2023` = 97, `2024` = 100, `2026` = 111),
                           half_life = 3),
                     model(like = book[book$driver_age < 70, ]))
        files <- function(stem) paste0("{tmp_path.as_posix()}/", stem, 0:2)
        Map(save_model, fits, files("r"))
        answers <- function(fit) unlist(c(predict(fit, new), predict_aggregate(fit, new)[2:4]))
        tested <- model(backtest, trend = 0.02)
        give(own = sapply(fits, answers),
             loaded = sapply(lapply(files("python"), load_model), answers),
             said = unlist(strsplit(sapply(fits, guarantee), "\\n")),
             shown = capture.output(tested),
             tested = unlist(c(tested$periods, tested$estimates)))
        """,
        book=sendable(book),
    )
    for some in (models, [cb.load(tmp_path / f"r{i}") for i in range(3)]):
        expected = [
            np.r_[
                m.predict_interval(new).to_numpy().ravel("F"), m.predict_aggregate(new).iloc[0, 1:4]
            ]
            for m in some
        ]
        for name in ("own", "loaded"):
            np.testing.assert_allclose(found[name], np.concatenate(expected).astype(float), 1e-9)
    assert found["said"] == [line for model in models for line in model.guarantee().splitlines()]
    tested = cb.backtest(book, "claim_amount", **options, trend=0.02, drop="w")
    figures = [table.to_numpy(float).ravel("F") for table in (tested.periods, tested.estimates)]
    np.testing.assert_allclose(found["tested"], np.concatenate(figures), rtol=1e-9)
    assert found["shown"] == str(tested).splitlines()


def test_each_continues_the_others_monitor(tmp_path):
    rng = np.random.default_rng(0)
    model = cb.claim_model(rated(rng, 9000, rate=0.3), "paid", learner="glm", drop=["year", "size"])
    model.save(tmp_path / "model")
    batches = [rated(rng, 1500, rate=0.3, frequency=1.5, young=0.4).assign(i=i) for i in range(3)]
    states = [None]
    for batch in batches:
        states.append(cb.monitor(model, batch, "paid", previous=states[-1]))
    states[1].save(tmp_path / "first")
    found = run_r(
        f"""{LOAD_PACKAGE}
        file <- function(name) file.path("{tmp_path.as_posix()}", name)
        feed <- function(i, ...) monitor(load_model(file("model")), all[all$i == i, ], "paid", ...)
        second <- feed(1, previous = load_model(file("first")))
        again <- tryCatch(feed(0, previous = second), claimband_warning = conditionMessage)
        save_model(feed(1, previous = feed(0)), file("second"))
        give(figures = unlist(c(second$findings, second$segments)), shown = capture.output(second),
             again = again)
        """,
        all=sendable(pd.concat(batches)),
    )
    figures = [
        table.to_numpy(float).ravel("F") for table in (states[2].findings, states[2].segments)
    ]
    np.testing.assert_allclose(found["figures"], np.concatenate(figures), rtol=1e-9)
    assert states[2].alarm
    assert found["shown"] == str(states[2]).splitlines()
    assert "fed before" in found["again"][0]
    third = cb.monitor(model, batches[2], "paid", previous=cb.load(tmp_path / "second"))
    np.testing.assert_allclose(third.findings.astype(float), states[3].findings.astype(float), 1e-9)
