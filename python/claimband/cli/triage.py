"""``claimband triage``."""

from __future__ import annotations

import json
import math
import textwrap
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.display import percent
from claimband.errors import InputError, collected_warnings, warn
from claimband.files.atomic import reported

if TYPE_CHECKING:
    import pandas as pd

_POSITIVE = click.FloatRange(0, min_open=True)
_SCRC_ONLY, _SCORE_ONLY = ("min_acceptance", "delta", "rule"), ("boosting", "seed", "weight")


@click.command()
@click.argument("calibration", type=options.FILE)
@click.argument("book", type=options.FILE)
@click.option("--loss", required=True, metavar="COL",
              help="Calibration column: a loss from 0 to 1, or else an amount.")  # fmt: skip
@click.option("--above", type=click.FloatRange(0), metavar="X", help="Loss 1 if the amount is > X.")
@click.option("--cap", type=_POSITIVE, metavar="X", help="The loss is min(amount, X) / X.")
@click.option("--score", metavar="COL", help="Column of both files; lower is safer.")
@click.option("--higher-is-safer", is_flag=True, help="Reverse the sense of --score.")
@click.option("--model", type=options.FILE, help="Score by this model's upper bound instead.")
@click.option("--interval-alpha", type=options.PROBABILITY, default=0.1, help="For that bound.")
@click.option("--alpha", type=options.PROBABILITY, required=True, help="Most expected loss.")
@click.option("--method", type=click.Choice(["scrc", "sdr", "mdr"]), default="scrc",
              help="Bound the loss of an accepted risk, of a batch, or per offer.")  # fmt: skip
@click.option("--min-acceptance", type=click.FloatRange(0, 1, min_open=True),
              help="scrc: least share to accept.  [default: 0.5]")  # fmt: skip
@click.option("--delta", type=options.PROBABILITY, help="scrc: chance of failure.  [default: 0.1]")
@click.option("--rule", type=click.Choice(["binomial", "paper", "budget"]),
              help="scrc: the test.  [default: binomial]")  # fmt: skip
@click.option("--boosting", type=click.Choice(["auto", "none", "homogeneous", "heterogeneous"]),
              help="sdr, mdr: random draws that accept more.  [default: auto]")  # fmt: skip
@click.option("--seed", type=options.SEED, metavar="N",
              help="sdr, mdr: repeat a recorded run.  [default: a fresh seed]")  # fmt: skip
@click.option("--weight", metavar="COL", help="sdr, mdr: column of covariate-shift weights.")
@click.option("-o", "--output", required=True, type=options.FILE, help="The decisions to write.")
@click.option("--audit", type=options.FILE, help="The record.  [default: OUTPUT.audit.json]")
@options.reading_options
def triage(
    calibration: Path,
    book: Path,
    output: Path,
    audit: Path | None,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Accept or refer each risk of a new BOOK, by a rule learned from a CALIBRATION file."""
    from claimband.cli.risks import Scorer, losses_of
    from claimband.storage.archive import versions

    inputs = {"calibration": calibration, "book": book, "model": flags.pop("model")}
    inputs = {role: path for role, path in inputs.items() if path is not None}
    audit = audit or output.with_name(f"{output.name}.audit.json")
    for destination in (output, audit):
        options.check_destination(destination, *inputs.values())
    if audit.resolve() == output.resolve():
        raise InputError("--audit and -o must name different files.")
    files.check_output(output)
    rule, scorer = _rule(flags), Scorer(inputs.get("model"), reading, flags)

    # SCRC takes a confidence, and SCoRE a risk score.
    sign = -1 if (flags["method"] == "scrc") != flags["higher_is_safer"] else 1
    with collected_warnings() as cautions:
        past, new = scorer.read(calibration, flags["loss"]), scorer.read(book)
        hashes = {role: options.file_hash(path) for role, path in inputs.items()}
        if hashes["book"] == hashes["calibration"]:
            warn("The book is the calibration file, so the guarantee does not apply to it.")
        weights = [[rows["weight"]] if flags["weight"] else [] for rows in (past, new)]
        known, offered = (sign * rows["score"].rename(flags["score"]) for rows in (past, new))
        rule.calibrate(losses_of(past["loss"].rename(flags["loss"]), flags), known, *weights[0])
        decided = rule.decide(offered, *weights[1])
    for caution in cautions:
        warn(caution)
    found = dict(rule.record_)
    if "threshold" in found:
        found["threshold"] = sign * found["threshold"] + 0.0  # In the score's own sense.
    accept = decided.pop("accept")
    decided.insert(0, "decision", accept.map({True: "accept", False: "refer"}))
    if "model" in inputs:
        decided.insert(0, "score", new["score"])

    record = {
        "method": type(rule).__name__,
        "guarantee": rule.guarantee(),
        "flags": {name: value for name, value in flags.items() if value is not None},
        "rule": found,
        "warnings": cautions,
        "accepts": _in_words(found, sign),
        "risks": len(accept),
        "accepted": int(accept.sum()),
        "least_safe_score_accepted": _least_safe(new["score"][accept], flags["higher_is_safer"]),
        "files": {r: {"name": p.name, "sha256": hashes[r]} for r, p in inputs.items()},
        "reading": {name: value for name, value in vars(reading).items() if value},
        "versions": versions(),
    }
    with files.whole_file(audit) as partial, reported(audit):
        files.write_chunks(_beside_book(book, reading, decided), output)
        record["files"]["decisions"] = {"name": output.name, "sha256": options.file_hash(output)}
        partial.write_text(json.dumps(_finite(record), indent=2) + "\n", encoding="utf-8")
    click.echo("\n".join(textwrap.fill(line, 88) for line in rule.guarantee().splitlines()))
    click.echo(f"\nAccepts: {record['accepts']}")
    click.echo(f"Accepted {accept.sum():,} of {len(accept):,} risks ({percent(accept.mean())}).")
    click.echo(f"Wrote '{output}' and '{audit}'.", err=True)


def _rule(flags: dict[str, Any]) -> Any:
    scrc = flags["method"] == "scrc"
    for name in _SCORE_ONLY if scrc else _SCRC_ONLY:
        if flags[name] is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} does not apply to --method {flags['method']}.")
    if scrc:
        given = {name: flags[name] for name in _SCRC_ONLY if flags[name] is not None}
        return cb.SelectiveRiskControl(flags["alpha"], **given)
    boosting: Any = None if flags["boosting"] == "none" else flags["boosting"] or "auto"
    binary = True if flags["above"] is not None else False if flags["cap"] else None
    return cb.SCoRE(
        flags["alpha"],
        target=flags["method"],
        boosting=boosting,
        binary=binary,
        random_state=flags["seed"],
    )


def _in_words(record: dict[str, Any], sign: int) -> str:
    if "feasible" not in record:
        return "by e-value"
    if not record["feasible"]:
        return "nobody"
    relation = (">" if sign > 0 else "<") + ("" if record["strict"] else "=")
    return f"score {relation} {record['threshold']!r}"


def _least_safe(scores: pd.Series, higher_is_safer: bool) -> float | None:
    return float(scores.min() if higher_is_safer else scores.max()) if len(scores) else None


def _finite(value: Any) -> Any:
    """JSON has no infinity, so that becomes text."""
    if isinstance(value, dict):
        return {name: _finite(inner) for name, inner in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _beside_book(
    book: Path, reading: files.ReadOptions, decided: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    from claimband.scoring.books import beside

    for chunk in files.read_chunks(book, reading, keep_others_as_text=True):
        yield beside(chunk, decided.loc[chunk.index])
