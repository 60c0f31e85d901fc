"""The site's two references, grouped by job."""

import re
import subprocess
from pathlib import Path

import claimband as cb
from claimband.validate import measures

ROOT = Path(__file__).resolve().parents[1]

# For each job: Python's names, within `claimband`, and R's help pages. Any that no job names come
# last, so that none is lost.
JOBS = {
    "Prepare a book": (
        "join_claims read_table load_data example_book synthetic_portfolio",
        "join_claims load_data example_book synthetic_portfolio",
    ),
    "Fit and calibrate": (
        "claim_model tariff_model ClaimModel HurdleConformal",
        "claim_model tariff_model calibrate hurdle_conformal model-methods",
    ),
    "Price policies and totals": (
        "claims.distribution.ClaimDistribution claims.totals.distribution.AggregateDistribution "
        "claims.large_losses.LargeLosses",
        "predict.conformal_model predict_distribution predict_stages predict_aggregate "
        "aggregate_distribution large_losses",
    ),
    "Validate": (
        "validation_report validate.findings.Findings actual_vs_expected evaluate "
        "conformal.guarantee.Guarantee",
        "validation_report actual_vs_expected evaluate_intervals guarantee guarantee_terms "
        "plot.claimband_result result-tables",
    ),
    "Follow later years": (
        "backtest validate.backtest.Backtest monitor validate.monitor.findings.Monitor",
        "backtest monitor",
    ),
    "Accept or refer risks": (
        "SelectiveRiskControl SCoRE confidence_scores",
        "selective_risk_control score_triage underwriting_summary pareto_report confidence_scores",
    ),
    "Save and load": ("save load", "save_model"),
    "Published methods": (
        "TwoStageSplit TwoStageOOB fit_and_test GammaBootstrap ModelFreeBound LoBoostCP compare",
        "two_stage_split two_stage_oob two_stage_fitted model_free_bound loboost compare_models",
    ),
    "Learners": (
        "Forest GLM Booster tune_booster RStream on_cluster",
        "learner_ranger learner_glm learner_gbm learner_custom learner_python",
    ),
    "Errors and the package": (
        "ClaimbandError InputError ModelFileError MissingDependencyError ClaimbandWarning",
        "claimband-package",
    ),
}
_PYTHON, _R = 0, 1
_AS_HTML = """
for (path in list.files("man", full.names = TRUE)) {
  cat("<<", sub("[.]Rd$", "", basename(path)), ">>", sep = "")
  tools::Rd2HTML(path, outputEncoding = "UTF-8", no_links = TRUE)
}
"""


def _grouped(language, public):
    groups = {job: names[language].split() for job, names in JOBS.items()}
    listed = {name for names in groups.values() for name in names}
    return groups | {"Other": [name for name in public if name not in listed]}


def _page(head, groups, entry):
    parts = [head]
    for job, names in groups.items():
        if names:
            parts += [f"## {job}", *map(entry, names)]
    return "\n\n".join(parts)


def python_reference():
    def path_of(found):
        return f"{found.__module__}.{found.__name__}".removeprefix("claimband.")

    def entry(name):
        return f"::: claimband.{name if '.' in name else path_of(getattr(cb, name))}"

    groups = _grouped(_PYTHON, [name for name in cb.__all__ if callable(getattr(cb, name))])
    groups["Measures"] = [path_of(getattr(measures, name)) for name in measures.__all__]
    head = (
        "# Python reference\n\nThe functions and estimators are in `claimband`. The measures of "
        "[model comparison](model-comparison.md#measures), which come last, are in "
        "`claimband.validate.measures`. A `Table` is a pandas, Polars or Arrow table, a dict of "
        "columns or an array. A `Vector` is one value a row, or the name of a column."
    )
    return _page(head, groups, entry)


def r_reference():
    said = subprocess.check_output(["Rscript", "-e", _AS_HTML], cwd=ROOT, encoding="utf-8")
    pages = dict(re.findall(r"<<([\w.-]+)>>(.*?</html>)", said, re.S))

    def entry(name):
        title, body = re.search(
            r"<h2[^>]*>(.*?)</h2>(.*?)(?:</main>|</div>)\s*</?(?:body|div)", pages[name], re.S
        ).groups()
        body = body.replace("h3>", "h4>")
        return f'### {name}\n\n<div class="r-help"><p><b>{title}</b></p>{body}</div>'

    head = "# R reference\n\nThese are the package's own help pages."
    return _page(head, _grouped(_R, pages), entry)
