"""Both languages find the same mispricing, and say it in the same words."""

import numpy as np

import claimband as cb
from portfolios import example
from support import LOAD_PACKAGE, run_r


def test_tables_and_verdicts(tmp_path):
    book, options = example(3000)
    book = book.astype(dict.fromkeys(book.select_dtypes(exclude="number"), "category"))
    book.loc[:30, "driver_age"] = np.nan
    book["premium"] = 300 * book.exposure
    models = [
        cb.claim_model(book, "claim_amount", learner="glm", drop="premium", **options | more)
        for more in ({}, {"experience": "calibration"})
    ]
    for i, model in enumerate(models):
        model.save(tmp_path / str(i))
    by = ["area", "cover", "driver_age", "vehicle_value"]
    scans = [
        cb.actual_vs_expected(book, "claim_amount", "premium", by, cap=9000, target=0.5),
        cb.actual_vs_expected(book[:60], "claim_amount", "premium", by, exposure="exposure"),
        cb.actual_vs_expected(book, "claim_amount", models[0], cap=15_000, alpha=0.1),
        cb.actual_vs_expected(book, "claim_amount", models[1]),
    ]
    found = run_r(
        f"""{LOAD_PACKAGE}
        fits <- lapply(file.path("{tmp_path.as_posix()}", 0:1), load_model)
        by <- c("area", "cover", "driver_age", "vehicle_value")
        scans <- list(
          actual_vs_expected(book[nrow(book):1, ], "claim_amount", "premium", by, cap = 9000,
                             target = 0.5),
          actual_vs_expected(book[1:60, ], "claim_amount", "premium", by, exposure = "exposure"),
          actual_vs_expected(book, "claim_amount", fits[[1]], cap = 15000, alpha = 0.1),
          actual_vs_expected(book, "claim_amount", fits[[2]])
        )
        give(figures = unlist(lapply(scans, function(scan) scan[-(1:2)])),
             shown = unlist(lapply(scans, capture.output)))""",
        book=book,
    )
    figures = [scan.iloc[:, 2:].to_numpy(float).T.ravel() for scan in scans]
    np.testing.assert_allclose(found["figures"], np.concatenate(figures), rtol=1e-9)
    assert found["shown"] == "\n".join(map(repr, scans)).splitlines()
