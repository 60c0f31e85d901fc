"""How a result shows itself in a notebook."""

from __future__ import annotations

import html
import textwrap
from collections.abc import Iterable

from claimband.common.pickling import Versioned


class Displayed(Versioned):
    """A model or a result. Shows in a notebook what `print` shows."""

    def _repr_html_(self) -> str:
        return f'<pre style="white-space: pre-wrap">{html.escape(str(self))}</pre>'


def wrapped(paragraphs: Iterable[str]) -> list[str]:
    """Paragraphs for a terminal, broken where R's ``strwrap`` breaks them."""
    return [textwrap.fill(each, 88, break_on_hyphens=False) for each in paragraphs]
