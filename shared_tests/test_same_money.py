"""Each language fits the same tail, and gives the same layers, from its own fit and the other's."""

import warnings

import numpy as np
import pytest

import claimband as cb
from portfolios import example
from support import LOAD_PACKAGE, run_r

FITS = {
    "forest": (
        'claim_model(paid ~ ., book, exposure = "exposure", groups = "area", threads = 1)',
        lambda book: cb.claim_model(book, "paid", exposure="exposure", groups="area"),
    ),
    "claims alone": (
        "claim_model(paid ~ 1, book[book$paid > 0, ], ceiling = 3e5)",
        lambda book: cb.claim_model(book.query("paid > 0")[["paid"]], "paid", ceiling=3e5),
    ),
    "tariff": (
        """tariff_model(book, "paid", premium = "premium", cap = 2e4, period = "year",
                        trend = 0.05, half_life = 3)""",
        lambda book: cb.tariff_model(
            book,
            "paid",
            premium="premium",
            trended=False,
            cap=2e4,
            period="year",
            trend=0.05,
            half_life=3,
        ),
    ),
    "recalibrated": (
        'calibrate(claim_model(paid ~ ., book[1:6000, ], learner = "glm"), book[6001:7000, ])',
        lambda book: cb.claim_model(book[:6000], "paid", learner="glm").calibrate(book[6000:7000]),
    ),
}
LAYERS = [(0, np.inf), (0, 2500), (2500, 15_000), (9000, np.inf)]
R_SIDE = """
options(warn = -1)
figures <- function(fit) {
  new <- book[1:400, ]
  claims <- predict_distribution(fit, new[1:3, ])
  totals <- lapply(list(c(0, Inf), c(0, 2500), c(2500, 15000), c(9000, Inf)), function(layer) {
    total <- aggregate_distribution(fit, new, layer = layer)
    c(total$expected, quantile(total, c(0.5, 0.95, 0.995)), total$at_ceiling)
  })
  c(mean(claims), quantile(claims, 0.9999), exceedance(claims, 15000),
    layer_cost(claims, 5000, c(1e4, Inf, 1e6)), unlist(totals), summary(large_losses(fit))$expected)
}
fit <- %s
save_model(fit, "%s")
give(own = figures(fit), loaded = figures(load_model("%s")),
     said = capture.output(large_losses(fit), aggregate_distribution(fit, book, layer = c(9, 90))))
"""


def figures(model, book):
    new = book[:400]
    claims = model.predict_distribution(new[:3])
    found = [claims.mean(), claims.quantile(0.9999), claims.exceedance(15_000)]
    found.append(claims.layer_cost(5000, [1e4, np.inf, 1e6]))
    for layer in LAYERS:
        total = model.aggregate_distribution(new, layer=layer)
        found.append([total.expected, *total.quantile([0.5, 0.95, 0.995]), total.at_ceiling])
    return np.concatenate([*found, model.large_losses_.summary()["expected"]])


@pytest.mark.parametrize("kind", FITS)
def test_tails_and_layers(kind, tmp_path):
    book = example(3000)[0].rename(columns={"claim_amount": "paid"})
    book = book[["area", "driver_age", "year", "exposure", "paid"]].astype({"area": "category"})
    book["premium"] = 5 + 300 * book.exposure * (book.driver_age / 50) ** -0.5
    in_r, in_python = FITS[kind]
    paths = [(tmp_path / name).as_posix() for name in ("r", "python")]
    with warnings.catch_warnings(action="ignore"):
        model = in_python(book)
        model.save(paths[1])
        found = run_r(LOAD_PACKAGE + R_SIDE % (in_r, *paths), book=book)
        expected = figures(model, book)
        assert model.large_losses_.tail == "pareto"
        for each in (found["own"], found["loaded"], figures(cb.load(paths[0]), book)):
            np.testing.assert_allclose(each, expected, rtol=1e-9, atol=1e-12)
        said = f"{model.large_losses_}\n{model.aggregate_distribution(book, layer=(9, 90))}"
    assert found["said"] == said.splitlines()
