"""From a column's survey to its type, or to the one line that says what is unclear."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Literal, TypeAlias

from claimband.errors import InputError, listing, warn
from claimband.files import dates
from claimband.files.numbers import OTHER_MARK
from claimband.files.survey import FEW, Survey, Tally

Kind: TypeAlias = Literal["number", "date", "category"]


def infer_kind(name: str, survey: Survey) -> Kind:
    """What a column is meant to hold. Cells that do not fit are reported afterwards."""
    if survey.present == 0:
        return "number"
    stated = survey.options.date_format
    if stated is not None and not survey.not_dates[stated]:
        return "date"
    if survey.dates.count > survey.numbers.count and _prevail(survey.dates, survey.words):
        return "date"
    if (survey.padded or survey.long) and not survey.not_digits:
        codes = survey.padded or survey.long
        if len(survey.widths) > 1 and 2 * codes.count < survey.present:
            warn(
                "identifier",
                f"Column '{name}' is read as text because {codes} looks like an identifier. "
                "Confirm with --text, or give --numbers.",
            )
        return "category"
    return "number" if _prevail(survey.numbers, survey.not_numbers) else "category"


def _prevail(values: Tally, words: Tally) -> bool:
    """Whether values are at least half, or outnumbered only by a filler or two such as "nil"."""
    fillers = len(words.distinct)
    return values.count >= words.count or (fillers < FEW and fillers <= len(values.distinct))


def shown_marks(surveys: Iterable[Survey]) -> set[str]:
    """The decimal marks that some number in these columns can only be read with."""
    return {OTHER_MARK[mark] for s in surveys for mark, misfits in s.misfits.items() if misfits}


def decimal_mark(
    name: str, survey: Survey, in_file: set[str], *, point_usual: bool, required: bool
) -> str:
    """The decimal mark of a number column, having checked that every cell is a number.

    The column's own cells decide, then the marks `in_file` that other columns show.
    """
    _check_numbers(name, survey, "" if required else ", or give --text if it holds labels")
    if (stated := survey.options.decimal_mark) is not None:
        if survey.misfits[stated]:
            raise InputError(
                f"Column '{name}' has {survey.misfits[stated]}, which is not a number with the "
                f"decimal mark '{stated}'; check --decimal and --thousands."
            )
        return stated
    point = survey.misfits[","]
    comma = survey.misfits["."]
    if point and comma:
        raise InputError(
            f"Column '{name}' has {point} but {comma}, which no one decimal mark and thousands "
            "separator explain; spell them alike, or give --text if they are labels."
        )
    if comma or point or not survey.either_mark:
        return "," if comma else "."
    if point_usual and not survey.either_comma:
        # No program writes decimals as both 605 and 1.300, but thousands look just so.
        like_thousands = survey.unmarked and survey.either_zero
        if "." in in_file or not (in_file or like_thousands):
            return "."
    elif len(in_file) == 1:
        return next(iter(in_file))
    raise InputError(
        f"Column '{name}' has {survey.either_mark}, where the mark could be a decimal mark or a "
        "thousands separator; give --decimal . or --decimal ,"
    )


def _check_numbers(name: str, survey: Survey, or_text: str) -> None:
    if words := survey.not_numbers:
        more = f" (and {words.count - 1:,} more)" if words.count > 1 else ""
        raise InputError(
            f"Column '{name}' should hold numbers but has {words}{more}; correct it, give --na "
            f"if it means a missing value{or_text}."
        )
    if len(survey.currencies) > 1:
        raise InputError(
            f"Column '{name}' mixes the currencies {listing(sorted(survey.currencies))}; "
            f"convert them to one{or_text}."
        )
    if survey.percent and survey.not_percent:
        raise InputError(
            f"Column '{name}' has {survey.percent} but {survey.not_percent}; write all or none "
            f"as percentages{or_text}."
        )


def date_reading(name: str, survey: Survey, *, required: bool) -> str:
    """The one way to read a date column that fits every cell."""
    fitting = [reading for reading, failures in survey.not_dates.items() if not failures]
    if dates.DAY_FIRST in fitting and dates.MONTH_FIRST in fitting and survey.day_or_month:
        mark = next((c for c in survey.day_or_month.value if c in "/.-"), "/")
        raise InputError(
            f"Column '{name}' has {survey.day_or_month}, which could be day first or month "
            f"first; give --date-format %d{mark}%m{mark}%Y or --date-format %m{mark}%d{mark}%Y."
        )
    if fitting:
        return fitting[0]
    furthest = max(survey.not_dates.values(), key=lambda failures: failures.row)
    or_text = "" if required else ", or --text if it holds labels"
    raise InputError(
        f"Column '{name}' should hold dates of one clear form but has {furthest}; correct it, or "
        f"give --date-format (as in %d/%m/%y), --na if it means a missing value{or_text}."
    )
