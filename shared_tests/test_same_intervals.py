"""Given the same data and seed, each language fits on its own and gives the same bounds."""

import warnings

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.common import arrays
from claimband.published.reproduce.portfolios import load_portfolio
from portfolios import QUESTIONS, book
from support import LOAD_PACKAGE, ROOT, assert_same_intervals, run_r

TREES = 40
# method, the GLM stages, recipe
MODELS = [
    ("split", (), "paper"),
    ("split", ("frequency", "severity", "spread"), "paper"),
    ("split", ("frequency", "severity"), "paper"),
    ("split", ("spread",), "paper"),
    ("oob", (), "paper"),
    ("split", (), "scripts"),
    ("oob", (), "scripts"),
]


def family(role):
    return "poisson" if role == "frequency" else "gamma"


def in_python(spec, train, calibration, new, exposure):
    method, glms, recipe = spec
    stages = {role: cb.GLM(family(role)) for role in glms}
    kind = cb.TwoStageSplit if method == "split" else cb.TwoStageOOB
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", cb.ClaimbandWarning)
        model = kind(**stages, n_trees=TREES, recipe=recipe, random_state=11)
        model.fit(train, "y", counts="d", exposure=exposure)
        if method == "split":
            model.calibrate(calibration, "y")
        return model.predict_interval(new), [str(warning.message) for warning in caught]


def r_call(spec, exposure):
    method, glms, recipe = spec
    options = [f'{role} = learner_glm("{family(role)}")' for role in glms]
    options += ["calibration = calibration"] if method == "split" else []
    options += [f'exposure = "{exposure}"'] if exposure else []
    options += [f'n_trees = {TREES}, recipe = "{recipe}", seed = 11']
    return f'predict(two_stage_{method}(y ~ ., train, counts = "d", {", ".join(options)}), new)'


def compare(parts, exposure=None, prepare="", env=None, in_r=None, models=MODELS):
    """Bounds and warnings must agree. R gets `in_r`, or `parts`, and then runs `prepare`."""
    lines = [
        f"""
        said <- character()
        bounds <- withCallingHandlers({r_call(spec, exposure)}, claimband_warning = function(w) {{
          said <<- c(said, conditionMessage(w))
          invokeRestart("muffleWarning")
        }})
        give(bounds{i} = unlist(bounds))
        writeLines(said, "said{i}.txt", useBytes = TRUE)
        """
        for i, spec in enumerate(models)
    ]
    tables = dict(zip(("train", "calibration", "new"), in_r or parts, strict=True))
    results = run_r(LOAD_PACKAGE + prepare + "".join(lines), env=env, **tables)
    for i, spec in enumerate(models):
        intervals, said = in_python(spec, *parts, exposure)
        assert_same_intervals(intervals, results[f"bounds{i}"])
        assert said == results[f"said{i}"], spec


def thirds(table):
    """Training, calibration and new rows, each labelled from 1 as R labels them."""
    part = np.random.default_rng(0).choice(3, len(table), p=[0.6, 0.2, 0.2])
    return [table[part == k].set_axis(1 + np.arange(np.sum(part == k))) for k in range(3)]


def test_synthetic():
    compare(thirds(cb.synthetic_portfolio()))


def test_crop():
    compare(thirds(load_portfolio("crop").table))


def test_a_sample_of_mtpl():
    table = load_portfolio("mtpl").table.sample(20_000, random_state=0)
    compare(thirds(table), exposure="expo")


def test_swmotorcycle_with_its_zero_exposures():
    table = cb.load_data("swmotorcycle").rename(columns={"ClaimNb": "d"})
    table["y"] = table.pop("ClaimAmount") / table["d"].clip(lower=1)
    text = table.select_dtypes(exclude="number").columns
    compare(thirds(table.astype(dict.fromkeys(text, "category"))), "Exposure", models=MODELS[:5])


def untidy_book():
    rng = np.random.default_rng(5)
    n = 2500
    towns = np.array(["Liège", "liege", "Écaussinnes", "Zele", "aalst", "Aalst", "Łódź", None])
    town, age = rng.integers(0, len(towns), n), rng.integers(18, 80, n)
    years = np.round(rng.uniform(0, 1, n), 2)
    d = rng.poisson(years * (0.4 + town / 8))
    return pd.DataFrame(
        {
            "âge": np.where(rng.random(n) < 0.1, np.nan, age + rng.random(n)),
            "town": towns[town],
            "d": d,
            "band": pd.Categorical(rng.choice(list("HML"), n), list("LXMH"), ordered=True),
            "fuel type": pd.Categorical(rng.choice(["z", "a", None], n), ["z", "unused", "a"]),
            "one": "same",
            "years": years,
            "y": (d > 0) * rng.gamma(3, 20 * age * (1 + town % 3)) * (rng.random(n) > 0.02),
        }
    )


AS_TEXT = """
as_text <- function(table) {
  for (name in c("town", "one")) table[[name]] <- as.character(table[[name]])
  table
}
train <- as_text(train); calibration <- as_text(calibration); new <- as_text(new)
"""


@pytest.mark.parametrize("locale", ["english", "C"])
def test_gaps_accents_reordered_columns_and_dropped_levels(locale, english_locale):
    train, calibration, new = thirds(untidy_book())
    new = new[new["band"] != "L"].iloc[:, ::-1].drop(columns=["d", "y"])
    new["band"] = new["band"].cat.remove_unused_categories()
    new["fuel type"] = new["fuel type"].cat.reorder_categories(["a", "z", "unused"])
    new = new.set_axis(1 + np.arange(len(new)))
    new.loc[3, "town"], new.loc[4, "fuel type"] = "Ünseen", "unused"
    parts = [train, calibration, new]
    expected = "a" if locale == "english" else "B"
    compare(
        parts,
        exposure="years",
        prepare=f'{AS_TEXT}stopifnot(sort(c("B", "a"))[[1]] == "{expected}")\n',
        env=english_locale if locale == "english" else {"LC_ALL": "C"},
        in_r=[part.astype({"town": "category", "one": "category"}) for part in parts],
    )


@pytest.mark.parametrize("method", ["split", "oob"])
def test_every_question_by_group_and_through_each_others_file(method, tmp_path):
    train, calibration, new = thirds(book(2000, 1, exposure=True))
    options = {"n_trees": TREES, "random_state": 11}
    roles = {"counts": "d", "exposure": "years"}
    if method == "split":
        model = cb.TwoStageSplit(**options).fit(train, "y", **roles)
        model.calibrate(calibration, "y", groups="fuel")
    else:
        model = cb.TwoStageOOB(**options).fit(train, "y", **roles, groups="fuel")
    model.save(tmp_path / "python")
    found = run_r(
        f"""{LOAD_PACKAGE}
        fit <- two_stage_{method}(
          y ~ ., train, "d", exposure = "years", groups = "fuel", n_trees = {TREES}, seed = 11
          {", calibration = calibration" * (method == "split")}
        )
        save_model(fit, "{tmp_path.as_posix()}/r")
        ask <- function(fit) {{
          found <- NULL
          for (given in list(NULL, "claim")) for (side in c("both", "upper")) {{
            for (target in c("severity", "total")) {{
              bounds <- predict(fit, new, 0.2, given = given, side = side, target = target)
              found <- c(found, unlist(bounds))
            }}
          }}
          found
        }}
        give(own = ask(fit), loaded = ask(load_model("{tmp_path.as_posix()}/python")))
        """,
        train=train,
        calibration=calibration,
        new=new,
    )
    from_r = cb.load(tmp_path / "r")
    for k, asked in enumerate(QUESTIONS):
        expected = model.predict_interval(new, 0.2, **asked)
        assert_same_intervals(from_r.predict_interval(new, 0.2, **asked), expected)
        for bounds in found.values():
            assert_same_intervals(expected, bounds.reshape(len(QUESTIONS), -1)[k])


def nudge_exp(monkeypatch):
    exact = arrays._from_c_library

    def nudged(values, take_log):
        result = exact(values, take_log)
        # The direction follows the value's own bits, as another library's error would.
        direction = np.where(result.view(np.int64) % 3 == 0, np.inf, 0)
        return result if take_log else np.nextafter(result, direction)

    monkeypatch.setattr(arrays, "_from_c_library", nudged)


@pytest.mark.parametrize("spec", MODELS[:5], ids=str)
def test_the_default_recipe_survives_another_exp(spec, monkeypatch):
    parts = thirds(cb.synthetic_portfolio())
    before, _ = in_python(spec, *parts, None)
    nudge_exp(monkeypatch)
    assert_same_intervals(in_python(spec, *parts, None)[0], before)


def test_the_scripts_recipe_does_not(monkeypatch):
    parts, spec = thirds(cb.synthetic_portfolio()), ("split", (), "scripts")
    before, _ = in_python(spec, *parts, None)
    nudge_exp(monkeypatch)
    assert np.abs(in_python(spec, *parts, None)[0]["upper"] / before["upper"] - 1).max() > 1e-4


def test_the_default_recipe_survives_another_exp_in_r():
    nudge = f"""
    # An installed package is locked.
    detach("claimband:internal")
    pkgload::load_all("{ROOT.as_posix()}", helpers = FALSE, quiet = TRUE)
    assign("exp", function(x) base::exp(x) * (1 + 2^-52), parent.env(asNamespace("claimband")))
    stopifnot(on_target_scale(0, list(log_target = TRUE)) > 1)
    """
    compare(thirds(cb.synthetic_portfolio()), prepare=nudge, models=MODELS[:4])
