"""The site's hooks: the pages that are not in docs/, and tabs for R and Python."""

import re
import sys
import textwrap
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "scripts"))  # MkDocs loads a hook by its path.

from site_reference import python_reference, r_reference  # noqa: E402

_TABS = {"r": "R", "python": "Python"}
# An example, with any output that is shown after it.
_EXAMPLE = r"^```(r|python)\n(?:(?!```).*\n)*```\n(?:\n```text\n(?:(?!```).*\n)*```\n)?"


def _from_root(name):
    text = (ROOT / name).read_text("utf-8").replace("](docs/", "](")
    text = text.replace("](CHANGELOG.md)", "](changelog.md)")
    return re.sub(r"\[([^]]*)\]\((LICENSE.md|CITATION.cff)\)", r"\1", text)


def on_files(files, config):
    pages = {
        "index.md": _from_root("README.md"),
        "changelog.md": _from_root("CHANGELOG.md"),
        "python.md": python_reference(),
        "r.md": r_reference(),
    }
    for name, text in pages.items():
        files.append(File.generated(config, name, content=text))
    return files


def on_page_markdown(markdown, **_):
    """Examples with nothing between them become one set of tabs. The sources stay plain."""
    return re.sub(rf"(?:{_EXAMPLE}\n?)+", _as_tabs, markdown, flags=re.M)


def _as_tabs(run):
    examples = dict.fromkeys(_TABS, "")
    for example in re.finditer(_EXAMPLE, run[0], re.M):
        examples[example[1]] += example[0] + "\n"
    tabs = [
        f'"{_TABS[language]}"\n\n{textwrap.indent(text, "    ")}'
        for language, text in examples.items()
        if text
    ]
    return "===! " + "=== ".join(tabs)
