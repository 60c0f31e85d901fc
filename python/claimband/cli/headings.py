"""A command whose ``--help`` lists its flags under headings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import click

_READING = {
    "Reading files (seldom needed)": (
        "--encoding --delimiter --decimal --thousands --header-row --sheet --object "
        "--date-format --text --numbers --na"
    )
}


class GroupedCommand(click.Command):
    """`headings` gives the flags under each heading, in order and separated by spaces.

    The flags of `options.reading_options` follow, and then any that no heading names.
    """

    def __init__(self, *arguments: Any, headings: Mapping[str, str], **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.headings = {**headings, **_READING}

    def format_options(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        unlisted = {
            max(option.opts, key=len): line
            for option in self.get_params(ctx)
            if isinstance(option, click.Option) and (line := option.get_help_record(ctx))
        }
        for heading, flags in self.headings.items():
            with formatter.section(heading):
                formatter.write_dl([unlisted.pop(flag) for flag in flags.split()])
        with formatter.section("Other options"):
            formatter.write_dl(list(unlisted.values()))
