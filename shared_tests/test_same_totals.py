"""Both languages give the same totals, on every basis."""

import warnings

import numpy as np
import pytest

import claimband as cb
from portfolios import example
from support import LOAD_PACKAGE, run_r

R_SIDE = """
fit <- load_model("%s")
asked <- function(...) suppressWarnings(predict_aggregate(fit, ..., alpha = c(0.1, 0.01)))
tables <- list(asked(book), asked(book, by = "area", systemic = 0.07), asked(book, by = "cover"),
               asked(book[1:6, ], by = "driver_age", side = "upper"),
               asked(book, by = "%s", guaranteed = TRUE))
figures <- function(d) {
  x <- d$expected * c(0.5, 1, 1.2)
  c(mean(d), quantile(d, c(0.3, 0.995)), tvar(d, 0.99), cdf(d, x), layer_cost(d, x, x[[1]]))
}
totals <- list(aggregate_distribution(fit, book[1:200, ]),
               aggregate_distribution(fit, book[1:200, ], 0.1, FALSE))
give(ranges = unlist(lapply(tables, `[`, 1:6)), basis = unlist(lapply(tables, `[[`, "basis")),
     groups = unlist(lapply(tables, rownames)), figures = sapply(totals, figures),
     said = capture.output(totals[[2]]))
"""


def figures(d):
    x = d.expected * np.array([0.5, 1, 1.2])
    return np.r_[d.mean(), d.quantile([0.3, 0.995]), d.tvar(0.99), d.cdf(x), d.layer_cost(x, x[0])]


@pytest.mark.parametrize("kind", ["holder", "area", "cells"])
def test_totals(kind, tmp_path):
    book, options = example(4000)
    if kind != "holder":
        book, options = book.drop(columns="holder"), {"exposure": "exposure", "cap": 8000}
    if kind == "cells":
        keys = ["area", "cover", "driver_age", "year"]
        book = book.groupby(keys)[["exposure", "claim_amount"]].sum().reset_index()
    model = cb.claim_model(book, "claim_amount", learner="glm", groups="area", **options)
    model.save(tmp_path / "m")
    by = "holder" if kind == "holder" else "area"
    sent = book.astype(dict.fromkeys(book.select_dtypes(exclude="number"), "category"))
    found = run_r(LOAD_PACKAGE + R_SIDE % ((tmp_path / "m").as_posix(), by), book=sent)
    questions = [
        (book, {}),
        (book, {"by": "area", "systemic": 0.07}),
        (book, {"by": "cover"}),
        (book[:6], {"by": "driver_age", "side": "upper"}),
        (book, {"by": by, "guaranteed": True}),
    ]
    with warnings.catch_warnings(action="ignore"):
        tables = [model.predict_aggregate(rows, [0.1, 0.01], **asked) for rows, asked in questions]
    ranges = np.concatenate([table.iloc[:, :6].to_numpy().ravel("F") for table in tables])
    np.testing.assert_allclose(found["ranges"], ranges, rtol=1e-9)
    assert found["basis"] == [basis for table in tables for basis in table.basis]
    assert found["groups"] == [group for table in tables for group in table.index]
    plain = model.aggregate_distribution(book[:200])
    trusting = model.aggregate_distribution(book[:200], systemic=0.1, calibration_error=False)
    expected = np.r_[figures(plain), figures(trusting)]
    np.testing.assert_allclose(found["figures"], expected, rtol=1e-9, atol=1e-9)
    assert found["said"] == str(trusting).splitlines()
