"""The site's pages that are not in docs/: the README, the changelog and the two references."""

import inspect
import re
import subprocess
from pathlib import Path

from mkdocs.structure.files import File

import claimband as cb
from claimband.validate import measures as evaluation

ROOT = Path(__file__).resolve().parents[1]
_RESULTS = [
    "claims.distribution.ClaimDistribution",
    "claims.totals.distribution.AggregateDistribution",
    "claims.large_losses.LargeLosses",
    "conformal.guarantee.Guarantee",
    "validate.findings.Findings",
    "validate.backtest.Backtest",
    "validate.monitor.findings.Monitor",
]
_AS_HTML = """
for (path in list.files("man", full.names = TRUE)) {
  cat("<<", sub("[.]Rd$", "", basename(path)), ">>", sep = "")
  tools::Rd2HTML(path, outputEncoding = "UTF-8", no_links = TRUE)
}
"""


def _from_root(name):
    text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
    text = text.replace("](CHANGELOG.md)", "](changelog.md)")
    return re.sub(r"\[([^]]*)\]\((LICENSE.md|CITATION.cff)\)", r"\1", text)


def _python_reference():
    """Functions, then estimators, then what they return, and then the measures."""
    own = sorted((getattr(cb, name) for name in cb.__all__), key=inspect.isclass)
    public = [*own, *(getattr(evaluation, name) for name in evaluation.__all__)]
    paths = [f"{each.__module__}.{each.__name__}" for each in public if callable(each)]
    at = sum(map(callable, own))
    paths[at:at] = [f"claimband.{path}" for path in _RESULTS]
    head = (
        "# Python reference\n\nThe functions and estimators are in `claimband`. The measures of "
        "[model comparison](model-comparison.md#measures), which come last, are in "
        "`claimband.validate.measures`.\n\n"
    )
    return head + "\n\n".join(f"::: {path}" for path in paths)


def _r_reference():
    said = subprocess.check_output(["Rscript", "-e", _AS_HTML], cwd=ROOT, encoding="utf-8")
    parts = ["# R reference\n\nThese are the package's own help pages."]
    for name, page in re.findall(r"<<([\w.-]+)>>(.*?</html>)", said, re.S):
        title, body = re.search(
            r"<h2[^>]*>(.*?)</h2>(.*?)(?:</main>|</div>)\s*</?(?:body|div)", page, re.S
        ).groups()
        parts.append(f"## {name}\n\n<div><p><b>{title}</b></p>{body.replace('h3>', 'h4>')}</div>")
    return "\n\n".join(parts)


def on_files(files, config):
    pages = {
        "index.md": _from_root("README.md"),
        "changelog.md": _from_root("CHANGELOG.md"),
        "python.md": _python_reference(),
        "r.md": _r_reference(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files
