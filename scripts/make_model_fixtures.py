"""Save a tiny model from each language in fixtures/models/, with its bounds for a few rows.

Every later release must load these files, so they are kept for ever and never overwritten.
Run this for each new format version, and for each new kind of model.
"""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

import claimband as cb
from claimband.storage.archive import FORMAT_VERSION

ROOT = Path(__file__).resolve().parents[1]

R_SIDE = r"""
pkgload::load_all(commandArgs(TRUE), helpers = FALSE, quiet = TRUE)
read <- function(file) {
  book <- read.csv(file, encoding = "UTF-8", na.strings = "")
  book$start <- as.Date(book$start)
  book$cover <- ordered(book$cover, c("low", "mid", "high"))
  book
}
book <- read("book.csv")
fit <- two_stage_split(
  y ~ ., book[1:90, ], counts = "d", exposure = "years", calibration = book[91:120, ],
  frequency = learner_glm("poisson"), severity = learner_random_forest(3, log_target = TRUE),
  n_trees = 3, seed = 1
)
counts <- glm(d ~ cover * fleet + offset(log(years)), poisson, book[1:60, ])
sizes <- glm(y ~ splines::ns(years, 2), Gamma("log"), subset(book[1:60, ], y > 0))
tariff <- tariff_model(book, "y", counts, sizes, exposure = "years", holdout = 0)
for (name in c("r", "tariff")) {
  model <- list(r = fit, tariff = tariff)[[name]]
  save_model(model, paste0("v/", name, ".claimband"))
  bounds <- lapply(predict(model, read("v/rows.csv"), alpha = 0.1), sprintf, fmt = "%.17g")
  write.csv(bounds, paste0("v/", name, ".csv"), row.names = FALSE, quote = FALSE)
}
"""


def make_book(n: int = 132) -> pd.DataFrame:
    """Policies with every type of column, accented levels and gaps."""
    rng = np.random.default_rng(1)
    age, years = rng.integers(18, 80, n), np.round(rng.uniform(0.3, 1, n), 2)
    counts = rng.poisson(years * 50 / age)
    covers = pd.Index(["low", "mid", "high"])
    columns = {
        "age": np.where(np.arange(n) % 7 == 3, np.nan, age),
        "area": np.resize(np.array(["Liège", "Zürich", "east", None, "east"]), n),
        "cover": pd.Categorical.from_codes(rng.integers(0, 3, n), covers, True),
        "start": pd.Timestamp("2020-01-01") + pd.to_timedelta(rng.integers(0, 700, n), "D"),
        "fleet": np.resize(["no", "no", "no", "yes", "yes"], n),
        "years": years,
        "d": counts,
        "y": np.round(rng.gamma(4, 5 * age), 2) * (counts > 0),
    }
    return pd.DataFrame(columns)


def write_fixtures(folder: Path) -> None:
    """Fill `folder`, whose parent is scratch space."""
    book = make_book()
    rows = book[120:].drop(columns=["d", "y"])
    book.to_csv(folder.parent / "book.csv", index=False)
    rows.to_csv(folder / "rows.csv", index=False)
    model = cb.TwoStageSplit(frequency=cb.GLM("poisson"), n_trees=3, random_state=1)
    model.fit(book[:90], "y", counts="d", exposure="years").calibrate(book[90:120], "y")
    model.save(folder / "python.claimband")
    model.predict_interval(rows, alpha=0.1).to_csv(folder / "python.csv", index=False)
    roles = {"counts": "d", "exposure": "years"}
    grouped = cb.TwoStageOOB(n_trees=25, random_state=1)
    table = book[:120].assign(owner=np.resize(["a", "b"], 120))
    grouped.fit(table, "y", **roles, groups=["cover", "fleet"], protected="owner", confidence=0.5)
    hurdle = cb.HurdleConformal("upper", n_folds=2, random_state=1)
    hurdle.fit(book[:90], "y", **roles).calibrate(book[90:120], "y")
    claims = cb.claim_model(book, "y", exposure="years", drop="d", severity="glm", n_folds=2)
    later = {"period": "start", "trend": 0.05, "half_life": 9, "cap": 900, "holder": "owner"}
    owned = book.assign(owner=np.arange(len(book)) // 2)
    trended = cb.claim_model(
        owned, "y", drop="d", learner="glm", calibration=0.4, holdout=0, **later
    )
    cb.monitor(trended, book[:9].assign(y=10.0), "y").save(folder / "trended.monitor")
    others = {"grouped": grouped, "hurdle": hurdle, "claims": claims, "trended": trended}
    others["probed"] = cb.claim_model(book, "y", exposure="years", drop="d", n_folds=2, alpha=0.3)
    sizes = np.round(np.random.default_rng(2).pareto(2.5, 400) * 900, 2)
    many = book.iloc[np.arange(400) % len(book)].assign(y=sizes * (np.arange(400) % 4 > 0))
    others["tailed"] = cb.claim_model(many, "y", exposure="years", drop="d", learner="glm")
    losses, scores = np.arange(200) % 9 == 0, np.arange(200.0)
    losses[150:] = True
    cb.SCoRE(0.2).calibrate(losses, scores).save(folder / "score.rule")
    cb.SelectiveRiskControl(0.25, safer="low").calibrate(losses, scores).save(
        folder / "selective.rule"
    )
    tables = cb.join_claims(*cb.example_book(1000), "policy", "paid", negative="floor", quiet=True)
    years = tables[["year", "area", "claim_amount"]]
    cb.backtest(years, "claim_amount", "year", learner="glm").save(folder / "years.backtest")
    for name, other in others.items():
        other.save(folder / f"{name}.claimband")
        other.predict_interval(rows, alpha=0.1).to_csv(folder / f"{name}.csv", index=False)
    (folder.parent / "fit.R").write_text(R_SIDE)
    subprocess.run(["Rscript", "fit.R", ROOT], cwd=folder.parent, check=True)


def main() -> None:
    target = ROOT / "fixtures" / "models" / f"v{FORMAT_VERSION}"
    target.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch) / "v"
        folder.mkdir()
        write_fixtures(folder)
        for path in folder.iterdir():
            if not (target / path.name).exists():
                shutil.copy(path, target)


if __name__ == "__main__":
    main()
