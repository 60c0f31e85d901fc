"""Run the manual's examples. The tests compare what they print with what each page shows.

As a script, it rewrites the shown output of the given pages (by default, all), and the vignette.
An example shows its output if a ``text`` block follows it.
"""

import contextlib
import io
import re
import shlex
import sys
import tempfile
from pathlib import Path

from claimband.cli import main
from claimband.conformal.conflicts import conflicts
from support import LOAD_PACKAGE, ROOT, run_r

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
VIGNETTE = ROOT / "vignettes" / "claimband.Rmd"
_VIGNETTE_HEAD = """---
title: "From two tables to a validation report"
output: rmarkdown::html_vignette
vignette: >
  %\\VignetteIndexEntry{From two tables to a validation report}
  %\\VignetteEngine{knitr::rmarkdown}
  %\\VignetteEncoding{UTF-8}
---

<!-- Made from docs/tutorial.md by `make shown`. A test runs the code and checks its output. -->
"""


def _pattern(language):
    return re.compile(rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```\n)?", re.M | re.S)


def examples(page, language):
    """Each example's code, and the output that is shown after it or else None."""
    return [found.groups() for found in _pattern(language).finditer(page.read_text("utf-8"))]


def printed_by(page, language, folder):
    """What each example prints, when they are run from the top of the page in an empty folder."""
    with contextlib.chdir(folder):
        outputs = _RUNNERS[language]([code for code, _ in examples(page, language)])
    return ["".join(f"{line.rstrip()}\n" for line in lines) for lines in outputs]


def _captured(work, *arguments):
    with contextlib.redirect_stdout(io.StringIO()) as stream:
        work(*arguments)
    return stream.getvalue().splitlines()


def _in_python(codes):
    names = {}
    return [_captured(exec, code, names) for code in codes]


def _in_r(codes):
    script = f'{LOAD_PACKAGE}.home <- setwd("{Path.cwd().as_posix()}")\n'
    script += "options(warn = 2, width = 100)\n.said <- list()\n"
    for i, code in enumerate(codes):
        Path(f"{i}.R").write_text(code, "utf-8")
        script += f'.said$out{i} <- capture.output(source("{i}.R", print.eval = TRUE))\n'
    script += "setwd(.home)\ndo.call(give, .said)"
    said = run_r(script, {"RETICULATE_PYTHON": sys.executable})
    return [said[f"out{i}"] for i in range(len(codes))]


def _commands(code):
    """Installing is left to `make check-installs`; of a make target, only its name is checked."""
    for line in code.replace("\\\n", " ").splitlines():
        program, *arguments = shlex.split(line, comments=True) or [""]
        if program == "make":
            assert re.search(rf"^{arguments[0]}:", (ROOT / "Makefile").read_text(), re.M), line
        elif program == "claimband":
            try:
                main(arguments)
            except SystemExit as stop:
                status = stop.code
            assert status == 0, line


_RUNNERS = {
    "python": _in_python,
    "r": _in_r,
    "sh": lambda codes: [_captured(_commands, code) for code in codes],
}
LANGUAGES = list(_RUNNERS)


def vignette():
    """The tutorial without its Python, and without links to pages that R does not install."""
    text = _pattern("python").sub("", (ROOT / "docs" / "tutorial.md").read_text("utf-8"))
    text = re.sub(r"<!-- both -->.*?<!-- end -->|\A# .*?\n", "", text, flags=re.S)
    text = re.sub(r"\[([^]]*)\]\([^):]*\)", r"\1", text)
    return _VIGNETTE_HEAD + re.sub(r"\n{3,}", "\n\n", text).rstrip() + "\n"


def _spelled(option):
    values = {"shortest": 'shape="shortest"', "bounded": 'tail="bounded"'}
    return f"`{values.get(option, option)}`"


def with_conflicts(text):
    """The text, with its table of the options that do not combine made afresh."""
    others = {}
    for option, relation, other, _ in conflicts():
        others.setdefault(option, {"excludes": [], "needs": []})[relation].append(_spelled(other))
    rows = ["| Option | Cannot go with | Needs |", "|---|---|---|"]
    for option, found in others.items():
        rows.append(
            f"| {_spelled(option)} | {', '.join(found['excludes'])} | {', '.join(found['needs'])} |"
        )
    table = "\n".join(["<!-- conflicts -->", "", *rows, "", "<!-- end -->"])
    return re.sub(r"<!-- conflicts -->.*?<!-- end -->", table, text, flags=re.S)


def show_output(page, language):
    with tempfile.TemporaryDirectory() as folder:
        outputs = iter(printed_by(page, language, folder))

    def filled(found):
        code, output = f"```{language}\n{found[1]}```\n", next(outputs)
        return code if found[2] is None else f"{code}\n```text\n{output}```\n"

    page.write_text(_pattern(language).sub(filled, page.read_text("utf-8")), "utf-8")


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        page.write_text(with_conflicts(page.read_text("utf-8")), "utf-8")
        for language in LANGUAGES:
            if any(shown is not None for _, shown in examples(page, language)):
                show_output(page, language)
    VIGNETTE.write_text(vignette(), "utf-8")
