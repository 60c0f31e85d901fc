"""Keep objects with joblib, as a user of one release would, beside the figures that they gave.

Run it with that release's `python` folder as PYTHONPATH. It only adds to fixtures/stored: a file
that exists is never written again. The tests import `figures`, to ask today's code the same.
"""

import json
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
from sklearn.ensemble import GradientBoostingRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.tree import DecisionTreeRegressor

import claimband as cb
from claimband.distributions import Poisson

FOLDER = Path(__file__).resolve().parents[1] / "fixtures" / "stored"
ALPHA = 0.2
PREDICTORS = ["x1", "x2", "area"]
NUMBERS = ["x1", "x2"]
NEW_SCORES = np.linspace(0.02, 0.98, 12)


def read_book():
    """The policies that both languages use: 300 to train on, 300 to calibrate, and 12 new."""
    path = FOLDER / "book.csv"
    if not path.exists():
        book = cb.synthetic_portfolio(612)[["x1", "x2", "d", "y"]].round(2)
        book["area"] = np.resize(["town", "city", "rural"], len(book))
        book["years"] = np.resize([1, 0.5, 0.75, 1], len(book))
        book.to_csv(path, index=False)
    book = pd.read_csv(path)
    return book[:300], book[300:600], book[600:]


def figures(kept):
    """Whatever a user would ask of this kind of object, as lists of numbers."""
    _, calibration, new = read_book()
    if type(kept).__name__ == "TwoStageSplit" and not hasattr(kept, "scores_"):
        kept = kept.calibrate(calibration, "y")
    answers = ask(kept, new)
    return {name: np.asarray(found, float).ravel().tolist() for name, found in answers.items()}


def ask(kept, new):
    kind = type(kept).__name__
    if hasattr(kept, "predict_interval"):
        return ask_interval_model(kept, new)
    if hasattr(kept, "select"):
        weights = {"weights": 1 + NEW_SCORES} if kept.record_.get("weighted") else {}
        return {"decisions": kept.decide(NEW_SCORES, **weights)}
    if hasattr(kept, "predict"):
        return {"predictions": kept.predict(new[PREDICTORS])}
    if hasattr(kept, "quantile"):
        return {"mean": kept.mean(), "quantile": kept.quantile(0.9)}
    table = {"Monitor": "findings", "Backtest": "periods", "Findings": "summary"}[kind]
    return {table: getattr(kept, table).select_dtypes(["number", "bool"])}


def ask_interval_model(model, new):
    answers = {"intervals": model.predict_interval(new, ALPHA)}
    if hasattr(model, "predict_stages"):
        answers["stages"] = model.predict_stages(new)
        answers["given a claim"] = model.predict_interval(new, ALPHA, given="claim")
    if hasattr(model, "threshold"):
        answers["threshold"] = model.threshold(ALPHA)
        answers["upper total"] = model.predict_interval(new, ALPHA, side="upper", target="total")
    if getattr(model, "held_out_", None) is not None:
        answers["held out"] = model.held_out_
        answers["total"] = model.predict_aggregate(new, ALPHA).select_dtypes("number")
    return answers


def two_stage_models(train, calibration):
    def split(**options):
        model = cb.TwoStageSplit(n_trees=2, random_state=1, **options)
        return model.fit(train, "y", counts="d", exposure="years")

    def out_of_bag(**options):
        model = cb.TwoStageOOB(n_trees=25, random_state=1, **options)
        return model.fit(train[:70], "y", counts="d", groups="area")

    def from_fitted():
        claimants = train[train["y"] > 0]
        frequency = cb.GLM("poisson").fit(train[PREDICTORS], train["d"])
        severity = LinearRegression().fit(claimants[[*NUMBERS, "d"]], claimants["y"])
        return cb.TwoStageSplit.from_fitted(frequency, severity, counts="d")

    tree = DecisionTreeRegressor(max_depth=3)
    search = GridSearchCV(tree, {"min_samples_leaf": [5, 10]}, cv=2)
    learners = {"frequency": LinearRegression(), "severity": search, "spread": tree}
    return {
        "split_groups": split().calibrate(calibration, "y", groups="area"),
        "split_uncalibrated": split(),
        "split_sklearn": split(**learners).calibrate(calibration, "y"),
        "split_fitted": from_fitted().calibrate(calibration, "y"),
        "split_fitted_uncalibrated": from_fitted(),
        "oob": out_of_bag(),
        "r_split": split(backend="r").calibrate(calibration, "y", groups="area"),
        "r_split_uncalibrated": split(backend="r"),
        "r_oob": out_of_bag(backend="r"),
        "r_stage": split(frequency=cb.r.Glm("poisson")).calibrate(calibration, "y"),
    }


def other_models(train, calibration):
    def hurdle(shape, **parts):
        severity = cb.Booster("lightgbm", "gamma", n_trees=3)
        model = cb.HurdleConformal(shape, severity=severity, n_folds=2, random_state=1, **parts)
        return model.fit(train, "y", counts="d", exposure="years")

    def loboost(**options):
        trees = GradientBoostingRegressor(n_estimators=4, max_depth=2, random_state=1)
        model = cb.LoBoostCP(trees.fit(train[NUMBERS], train["y"]), cell_size=40, **options)
        return model.calibrate(calibration, "y")

    counter = cb.Booster("lightgbm", "poisson", n_trees=3, random_state=1)
    X = train[PREDICTORS]
    frozen = FrozenEstimator(LinearRegression().fit(train[NUMBERS], train["d"]))
    bootstrap = cb.GammaBootstrap(frequency=frozen, n_draws=100, random_state=1)
    return {
        "hurdle": hurdle("central").calibrate(calibration, "y", groups="area"),
        "hurdle_counts": hurdle("shortest", frequency=counter).calibrate(calibration, "y"),
        "loboost_prefix": loboost(score_type="normalized"),
        "loboost_overlap": loboost(locality="overlap", nonnegative=False),
        "model_free": cb.ModelFreeBound().fit(X, train["y"]),
        "bootstrap": bootstrap.fit(train, "y", counts="d"),
        "forest": cb.Forest(2, random_state=1).fit(X, train["y"]),
        "glm": cb.GLM("poisson").fit(X, train["d"]),
        "booster": counter.fit(X, train["d"]),
        "r_forest": cb.r.Ranger(2, random_state=1).fit(X, train["y"]),
        "poisson": Poisson(np.array([0.5, 3.0])),
    }


def triage_rules():
    scores = np.linspace(0, 1, 200)
    losses = (scores > 0.7).astype(float)
    return {
        "score": cb.SCoRE(ALPHA, random_state=1).calibrate(losses, scores),
        "score_weighted": cb.SCoRE(ALPHA, random_state=1).calibrate(losses, scores, 1 + scores),
        "selective": cb.SelectiveRiskControl(ALPHA).calibrate(losses, 1 - scores),
    }


def claim_models(train, calibration, new):
    """What 0.2.0 added."""
    book = pd.concat([train, calibration]).drop(columns="d")
    book["y"] = np.sqrt(book["y"])  # A gamma GLM diverges on so few claims with so long a tail.
    forests = {"frequency": cb.Forest(25), "severity": cb.Forest(25)}
    model = cb.claim_model(book, "y", exposure="years", learner="glm", groups="area", cap=200)
    dated = book.assign(year=np.resize([2020, 2021], len(book)))
    return {
        "claim_model": model,
        "claim_forest": cb.claim_model(book, "y", learner="glm", **forests),
        "tariff_model": cb.tariff_model(book, "y", premium="x1"),
        "claim_distribution": model.predict_distribution(new),
        "aggregate_distribution": model.aggregate_distribution(new),
        "monitor": cb.monitor(model, new, "y"),
        "backtest": cb.backtest(dated, "y", "year", learner="glm"),
    }


def main():
    warnings.simplefilter("ignore", cb.ClaimbandWarning)
    folder = FOLDER / cb.__version__
    folder.mkdir(parents=True, exist_ok=True)
    train, calibration, new = read_book()
    objects = two_stage_models(train, calibration) | other_models(train, calibration)
    objects |= triage_rules()
    if hasattr(cb, "claim_model"):
        objects |= claim_models(train, calibration, new)
    page = folder / "report.html"
    objects["report"] = cb.validation_report(objects["oob"], calibration, "y", path=page)
    page.unlink()
    for name, kept in objects.items():
        path = folder / f"{name}.joblib"
        if not path.exists():
            joblib.dump(kept, path, compress=("xz", 9))
            path.with_suffix(".json").write_text(json.dumps(figures(joblib.load(path))) + "\n")


if __name__ == "__main__":
    main()
