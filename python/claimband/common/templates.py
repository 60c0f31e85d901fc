"""The Mustache templates that R and Python share, and the way both spell a figure in them."""

from __future__ import annotations

import html
import math
import re
from functools import cache
from typing import Any

from claimband.common.resources import r_package


def render(name: str, view: dict[str, Any]) -> str:
    """Fill a template. Text is escaped just as R's whisker escapes it."""
    from pystache import Renderer

    def escape(text: str) -> str:
        return html.escape(text, quote=False).replace('"', "&quot;")

    return str(Renderer(escape=escape, partials=_templates()).render(_templates()[name], view))


def paragraphs(name: str, view: dict[str, Any]) -> list[str]:
    """Fill a template of plain text, in which a blank line ends a paragraph."""
    found = (" ".join(each.split()) for each in re.split(r"\n\n+", render(name, view)))
    return [each for each in found if each]


@cache
def _templates() -> dict[str, str]:
    paths = (r_package() / "inst" / "templates").iterdir()
    return {path.stem: path.read_text("utf-8") for path in paths}


def percent(share: float) -> str:
    return "–" if math.isnan(share) else f"{100 * share:.1f}%"


def level_of(alpha: float) -> str:
    return f"{100 * (1 - alpha):g}%"


def money(amount: float) -> str:
    if math.isinf(amount):
        return "∞"
    return f"{amount:,.0f}" if abs(amount) >= 100 else f"{amount + 0:.3g}"


def times(ratio: float) -> str:
    return f"{ratio:.2f}" if math.isfinite(ratio) else "–"
