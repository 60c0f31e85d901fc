"""Compare every algorithm on three public portfolios, beside Chevalier and Côté's pseudo-R².

Seed 42, default options, no tuning. Rows go to stderr as they finish; the tables go to stdout.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from sklearn.metrics import mean_poisson_deviance

import claimband as cb
from claimband.errors import collected_warnings
from claimband.validate import measures as evaluation

MTPL = ["type", "ageph", "sex", "bm", "power", "agec", "fuel", "use", "fleet", "long", "lat"]
GAME = [
    "Gender",
    "Type",
    "Category",
    "Occupation",
    "Age",
    "Group1",
    "Bonus",
    "Poldur",
    "Value",
    "Adind",
    "SubGroup2",
    "Group2",
    "Density",
]

# Their Tables 5 and 8, in percent. Their GAMLSS stands beside the spline model.
ROWS = (
    "glm",
    "spline",
    "lightgbm",
    "xgboost",
    "ebm",
    "gbm",
    "catboost",
    "xgboostlss",
    "ngboost",
    "cyc_gbm",
    "xgboostlss_dart",
)
PUBLISHED = {
    "mtpl-poisson": (3.78, 4.37, 4.52, 4.45, 4.64, 4.63, 4.56, 4.39, 4.31, 3.93, 4.48),
    "swmotorcycle-poisson": (
        24.47,
        26.22,
        26.31,
        24.81,
        25.97,
        26.03,
        26.25,
        24.92,
        24.56,
        21.49,
        24.83,
    ),
    "pg15training-poisson": (
        21.86,
        22.80,
        22.79,
        22.42,
        24.95,
        24.11,
        24.99,
        21.39,
        23.61,
        22.88,
        22.98,
    ),
    "mtpl-gamma": (0.45, 0.71, 0.65, 0.76, 0.53, 0.52, 0.81, 0.61, 0.89, 0.79, 0.20),
    "pg15training-gamma": (5.55, 2.97, 3.90, 5.56, 4.64, 1.95, 5.38, 5.33, 5.40, 4.84, 4.22),
}


def read_portfolio(name, folder):
    """Predictors, counts, total amounts and exposure."""
    if name == "mtpl":
        table = cb.load_data(name, folder)
        return table[MTPL], table["nclaims"], table["amount"], table["expo"]
    table = cb.load_data(name, folder)
    if name == "swmotorcycle":
        table = table[table["Exposure"] > 0]
        roles = ["ClaimNb", "ClaimAmount", "Exposure"]
        return table.drop(columns=roles), *(table[role] for role in roles)
    # 21 policies stand twice, the first time with a claim and no amount.
    table = table.drop_duplicates("PolNum", keep="last")
    X = table[[*GAME, "CalYear"]].astype(dict.fromkeys(["Group1", "Adind", "CalYear"], "category"))
    return X, table["Numtppd"], table["Indtppd"], table["Exppdays"] / 365


def read_problem(case, folder):
    """The arguments of `compare`."""
    name, distribution = case.split("-")
    X, counts, amount, exposure = read_portfolio(name, folder)
    if distribution == "gamma":
        paid = amount > 0
        return {"X": X[paid], "y": (amount / counts)[paid], "sample_weight": counts[paid]}
    if name == "pg15training":
        cohort = X["CalYear"] == 2009
        X, counts, exposure = X.loc[cohort, GAME], counts[cohort], exposure[cohort]
    return {"X": X, "y": counts, "exposure": exposure}


def print_spread_over_splits(problem, splits=20):
    """The Poisson GLM's pseudo-R² on other splits, and measured from a cruder constant."""
    figures = []
    for seed in range(1, splits + 1):
        with collected_warnings():  # The main run has given them already.
            found = cb.compare(
                **problem, distribution="poisson", algorithms="glm", random_state=seed
            )
        exposure = np.asarray(problem["exposure"])[found.test_rows]
        means = found.forecasts["glm"].mean(), np.mean(found.y / exposure) * exposure
        fitted, crude = (mean_poisson_deviance(found.y, mean) for mean in means)
        figures.append((found.table.loc["glm", "pseudo_r2"], 1 - fitted / crude))
    mean, deviation = np.mean(figures, axis=0), np.std(figures, axis=0, ddof=1)
    print(
        f"`glm` over {splits} splits: {mean[0]:.1%} ± {deviation[0]:.1%}. From the unweighted mean "
        f"of the policies' rates: {mean[1]:.1%} ± {deviation[1]:.1%}."
    )


def run(case, folder, algorithms):
    """Print one table."""

    def progress(name, result):
        if not isinstance(result, str):
            result = ", ".join(f"{key} {value:.4f}" for key, value in result.items())
        print(f"{case} {name}: {result}", file=sys.stderr, flush=True)

    problem = read_problem(case, folder)
    found = cb.compare(
        **problem, distribution=case.split("-")[1], algorithms=algorithms, on_result=progress
    )
    weight = np.asarray(problem.get("sample_weight", np.ones(len(problem["y"]))))[found.test_rows]
    residuals = weight * (found.y - found.forecasts["glm"].mean())
    error = np.sqrt(np.sum(residuals**2)) / (weight @ found.y)
    print(f"\n### {case}\n")
    print(
        f"{len(problem['y']):,} rows, {len(found.y):,} held out. The held-out total has a standard "
        f"error of {error:.1%}. Min-max Gini choice: `{found.choice}`.\n"
    )
    counts = "exposure" in problem
    headers = ["Model", "Pseudo-R²", *["Over a flat count"] * counts, "Paper", "Balance", "Seconds"]
    print(f"| {' | '.join(headers)} |\n|---|{'--:|' * (len(headers) - 1)}")
    published = dict(zip(ROWS, PUBLISHED[case], strict=True))
    for name, row in found.table.iterrows():
        # The paper's equation 4 measures from one mean for all rows, whatever their exposure.
        flat = [f"{evaluation.pseudo_r2(found.y, found.forecasts[name]):.2%}"] if counts else []
        paper = f"{published[name]:.2f}%" if name in published else ""
        cells = [f"`{name}`", f"{row['pseudo_r2']:.2%}", *flat, paper, f"{row['balance']:+.1%}"]
        print(f"| {' | '.join(cells)} | {row['fit_seconds']:.1f} |")
    print("", *found.notes(), sep="\n")
    if counts:
        print_spread_over_splits(problem)
    sys.stdout.flush()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path)
    parser.add_argument("--cases", nargs="+", choices=PUBLISHED, default=list(PUBLISHED))
    parser.add_argument("--algorithms", nargs="+")
    arguments = parser.parse_args()
    for case in arguments.cases:
        run(case, arguments.data, arguments.algorithms)


if __name__ == "__main__":
    main()
