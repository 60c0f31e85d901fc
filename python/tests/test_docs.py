"""Run every example in the README, the manual and the docstrings, and follow every link."""

import doctest
import inspect
import re
import sys

import pytest

import claimband as cb
from claimband.files.portfolios import portfolios
from claimband.validate import measures as evaluation
from manual import LANGUAGES, PAGES, VIGNETTE, examples, printed_by, vignette, with_conflicts
from support import ROOT

RUNS = [(page, language) for page in PAGES for language in LANGUAGES if examples(page, language)]
PUBLIC = {
    name: found
    for module in (cb, evaluation)
    for name in module.__all__
    if callable(found := getattr(module, name)) and not re.search("(Error|Warning|Test)$", name)
}


@pytest.mark.parametrize(("page", "language"), RUNS, ids=[f"{p.name}-{x}" for p, x in RUNS])
def test_examples_run_in_an_empty_folder_and_print_what_is_shown(page, language, tmp_path):
    printed = printed_by(page, language, tmp_path)
    for (code, shown), found in zip(examples(page, language), printed, strict=True):
        # The output shown is that of Linux and Windows, whose forests a Mac does not grow.
        assert shown in (None, found) or sys.platform == "darwin", f"{code}\nprints\n{found}"


@pytest.mark.parametrize("name", PUBLIC)
def test_a_public_function_has_parameters_returns_and_an_example(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = PUBLIC[name]
    text, signature = inspect.getdoc(found), inspect.signature(found)
    described = re.search(r"Parameters\n-+\n(.*?)\n\n[A-Z]\w+\n-", text, re.S)
    listed = {
        word
        for line in re.findall(r"^\S.*", described[1] if described else "", re.M)
        for word in re.findall(r"\w+", line)
    }
    assert set(signature.parameters) <= listed
    gives = inspect.isfunction(found) and signature.return_annotation not in (
        "None",
        "Iterator[None]",
    )
    assert ("Returns\n---" in text) == gives
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, 0)
    result = doctest.DocTestRunner(optionflags=doctest.NORMALIZE_WHITESPACE).run(example)
    assert (result.failed, result.attempted > 1) == (0, True)


def test_each_r_help_page_has_a_value_and_an_example():
    pages = [page for page in ROOT.glob("man/*.Rd") if page.stem != "claimband-package"]
    assert len(pages) > 20
    lacking = [
        p.name
        for p in pages
        for part in ("\\value{", "\\examples{")
        if part not in p.read_text("utf-8")
    ]
    assert lacking == []


def test_the_vignette_is_the_tutorial():
    assert VIGNETTE.read_text("utf-8") == vignette(), "run: make shown"


def test_the_table_of_options_is_the_table_of_conflicts():
    text = (ROOT / "docs" / "guarantees.md").read_text("utf-8")
    assert "| `confidence` | `holder`" in text
    assert text == with_conflicts(text), "run: make shown"


def test_the_manual_lists_the_code_of_every_warning_and_no_other():
    sources = [*ROOT.glob("R/*.R"), *ROOT.glob("python/claimband/**/*.py")]
    calls = (re.findall(r'\bwarn\(\s*"([^"]*)"', path.read_text("utf-8")) for path in sources)
    listed = re.findall(r"^\| `(\w+)` \|", (ROOT / "docs" / "messages.md").read_text("utf-8"), re.M)
    assert set().union(*calls) == set(listed)


def test_the_readme_and_the_site_list_every_page():
    for index in ("README.md", "mkdocs.yml"):
        text = (ROOT / index).read_text("utf-8")
        assert [page.name for page in PAGES[1:] if page.name not in text] == []


def test_both_loaders_name_every_portfolio():
    for text in (cb.load_data.__doc__, (ROOT / "man" / "load_data.Rd").read_text("utf-8")):
        assert [name for name in portfolios() if f'"{name}"' not in text] == []


@pytest.mark.parametrize("page", [*PAGES, ROOT / "CHANGELOG.md"], ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text("utf-8")):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings]
