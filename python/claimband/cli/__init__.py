"""The command line. Each command imports its numeric code only when it runs."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from claimband._version import __version__
from claimband.cli.aggregate import aggregate
from claimband.cli.backtest import backtest
from claimband.cli.bound import bound
from claimband.cli.calibrate import calibrate
from claimband.cli.compare import compare
from claimband.cli.crosscheck import crosscheck
from claimband.cli.data import data
from claimband.cli.fit import fit
from claimband.cli.join import join
from claimband.cli.mispricing import mispricing
from claimband.cli.monitor import monitor
from claimband.cli.predict import predict
from claimband.cli.report import report
from claimband.cli.reproduce import reproduce
from claimband.cli.triage import triage
from claimband.errors import ClaimbandError, ClaimbandWarning

_MOST_WARNINGS = 25  # More would scroll the result off the screen.
_MISTAKE = 2  # The exit status that click gives a usage error.
_INTERRUPTED = 130  # As a shell reports SIGINT,
_BROKEN_PIPE = 141  # and SIGPIPE.


@click.group(context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(__version__, prog_name="claimband")
def claimband() -> None:
    """Prediction intervals for insurance claims, identical in R and Python."""


_MODELLING = (join, fit, calibrate, predict, aggregate, mispricing, backtest, monitor, report)
for _command in (*_MODELLING, triage, bound, compare, crosscheck, reproduce, data):
    claimband.add_command(_command)


def main(arguments: Sequence[str] | None = None) -> NoReturn:
    """Run a command. A user's mistake is one line on stderr, and exit status 2."""
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", ClaimbandWarning)
            warnings.showwarning = _WarningPrinter()
            status = claimband.main(arguments, "claimband", standalone_mode=False)
    except click.exceptions.NoArgsIsHelpError as error:
        click.echo(error.format_message(), err=True)
        sys.exit(_MISTAKE)
    except click.ClickException as error:
        _fail(error.format_message())
    except ClaimbandError as error:
        _fail(str(error))
    except MemoryError:
        _fail("Out of memory. Try fewer trees or fewer rows.")
    except click.Abort:
        click.echo("Interrupted.", err=True)
        sys.exit(_INTERRUPTED)
    except BrokenPipeError:
        # Python flushes stdout as it exits, which would fail again.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(_BROKEN_PIPE)
    sys.exit(status or 0)


def _fail(message: str) -> NoReturn:
    click.echo(f"error: {' '.join(message.split())}", err=True)
    sys.exit(_MISTAKE)


class _WarningPrinter:
    """Prints each distinct warning once, on one line: a streamed file repeats them by chunk."""

    def __init__(self) -> None:
        self._seen: set[str] = set()

    def __call__(self, message: Warning | str, *_where: Any, **_more: Any) -> None:
        text = " ".join(str(message).split())
        if text in self._seen or len(self._seen) > _MOST_WARNINGS:
            return
        self._seen.add(text)
        if len(self._seen) > _MOST_WARNINGS:
            text = "further warnings are not shown."
        click.echo(f"warning: {text}", err=True)
