"""Run every example in the README and the manual, and follow every link."""

import re
import shlex
import shutil
import sys

import pytest

from claimband.cli import main
from support import LOAD_PACKAGE, ROOT, code_blocks, run_r, shared, write_example_policies

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def pages_with(language):
    pages = [page for page in PAGES if code_blocks(page, language)]
    return pytest.mark.parametrize("page", pages, ids=[page.name for page in pages])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    """An empty folder but for the files that the examples speak of."""
    monkeypatch.chdir(tmp_path)
    write_example_policies("policies.csv")
    write_example_policies("renewals.csv", seed=1)


def examples(page, language):
    """Each example, and the output that the page shows after it, if it does."""
    pattern = rf"^```{language}\n(.*?)^```\n(?:\n```text\n(.*?)^```)?"
    return [match.groups() for match in re.finditer(pattern, page.read_text("utf-8"), re.M | re.S)]


def assert_shown(shown, printed):
    if shown is not None:
        assert [line.rstrip() for line in printed] == shown.splitlines()


@pages_with("python")
def test_python_examples_run_and_print_what_is_shown(page, capsys):
    if "mtpl_data.rds" in code_blocks(page, "python"):
        shutil.copy(shared("data/conformal-fs/mtpl/mtpl_data.rds"), ".")
    namespace = {}
    for code, shown in examples(page, "python"):
        exec(compile(code, str(page), "exec"), namespace)
        assert_shown(shown, capsys.readouterr().out.splitlines())
    assert len(namespace) > 1


@pages_with("r")
def test_r_examples_run_and_print_what_is_shown(page, tmp_path):
    script = (
        f'{LOAD_PACKAGE}home <- setwd("{tmp_path.as_posix()}")\noptions(warn = 2)\nsaid <- list()\n'
    )
    for i, (code, _) in enumerate(examples(page, "r")):
        (tmp_path / f"{i}.R").write_text(code, "utf-8")
        script += f'said$out{i} <- capture.output(source("{i}.R", print.eval = TRUE))\n'
    printed = run_r(
        script + "setwd(home)\ndo.call(give, said)", {"RETICULATE_PYTHON": sys.executable}
    )
    for i, (_, shown) in enumerate(examples(page, "r")):
        assert_shown(shown, printed[f"out{i}"])


@pages_with("sh")
def test_commands_run(page):
    lines = code_blocks(page, "sh").replace("\\\n", " ").splitlines()
    for program, *arguments in filter(None, (shlex.split(line, comments=True) for line in lines)):
        if program == "claimband":
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            assert stop.value.code == 0, arguments
        elif program == "make":
            assert re.search(rf"^{arguments[0]}:", (ROOT / "Makefile").read_text(), re.M)


@pytest.mark.parametrize("page", PAGES, ids=[page.name for page in PAGES])
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
