"""``claimband triage``."""

from __future__ import annotations

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.display import percent
from claimband.common.display import wrapped
from claimband.errors import InputError, collected_warnings, reissue, warn
from claimband.files.atomic import reported, whole_files

if TYPE_CHECKING:
    import pandas as pd

    from claimband.cli.risks import Scorer

_POSITIVE = click.FloatRange(0, min_open=True)
_SCRC_ONLY = ("min_acceptance", "delta", "rule")
_SCORE_ONLY = ("boosting", "seed", "weight")
_RULE = ".claimband"
_OF_THE_RULE = ("loss", "alpha", "method", "higher_is_safer", *_SCRC_ONLY, "boosting", "seed")


@click.command()
@click.argument("calibration", type=options.FILE)
@click.argument("book", type=options.FILE)
@click.option(
    "--loss", metavar="COL", help="Calibration column: a loss from 0 to 1, or else an amount."
)
@click.option("--above", type=click.FloatRange(0), metavar="X", help="Loss 1 if the amount is > X.")
@click.option("--cap", type=_POSITIVE, metavar="X", help="The loss is min(amount, X) / X.")
@click.option("--score", metavar="COL", help="Column of both files; lower is safer.")
@click.option("--higher-is-safer", is_flag=True, help="Reverse the sense of --score.")
@click.option("--model", type=options.FILE, help="Score by this saved model instead.")
@click.option(
    "--score-by",
    type=click.Choice(["upper", "expected", "exceedance"]),
    help="The model's upper bound or, from a claim model, the expected loss or the "
    "chance of an amount --above X.  [default: upper]",
)
@click.option(
    "--interval-alpha", type=options.PROBABILITY, default=0.1, help="For the upper bound."
)
@click.option("--alpha", type=options.PROBABILITY, help="Most expected loss.")
@click.option(
    "--method",
    type=click.Choice(["scrc", "sdr", "mdr"]),
    default="scrc",
    help="Bound the loss of an accepted risk, of a batch, or per offer.",
)
@click.option(
    "--min-acceptance",
    type=click.FloatRange(0, 1, min_open=True),
    help="scrc: least share to accept.  [default: 0.5]",
)
@click.option("--delta", type=options.PROBABILITY, help="scrc: chance of failure.  [default: 0.1]")
@click.option(
    "--rule",
    type=click.Choice(["binomial", "paper", "budget"]),
    help="scrc: the test.  [default: binomial]",
)
@click.option(
    "--boosting",
    type=click.Choice(["auto", "none", "homogeneous", "heterogeneous"]),
    help="sdr, mdr: random draws that accept more.  [default: auto]",
)
@click.option(
    "--seed",
    type=options.SEED,
    metavar="N",
    help="sdr, mdr: repeat a recorded run.  [default: a fresh seed]",
)
@click.option("--weight", metavar="COL", help="sdr, mdr: column of covariate-shift weights.")
@click.option("-o", "--output", required=True, type=options.FILE, help="The decisions to write.")
@click.option("--audit", type=options.FILE, help="The record.  [default: OUTPUT.audit.json]")
@click.option("--save-rule", type=options.FILE, help="Also save the rule, to use as CALIBRATION.")
@options.reading_options
def triage(
    calibration: Path,
    book: Path,
    output: Path,
    audit: Path | None,
    save_rule: Path | None,
    reading: files.ReadOptions,
    **flags: Any,
) -> None:
    """Accept or refer each risk of a new BOOK, by a rule learned from a CALIBRATION file.

    CALIBRATION may instead be a saved rule, named *.claimband, which needs no --loss or --alpha.
    """
    from claimband import storage
    from claimband.cli.risks import Scorer
    from claimband.files.writer import write_in_place_of
    from claimband.triage.base import loss_lines

    inputs = {"calibration": calibration, "book": book, "model": flags.pop("model")}
    inputs = {role: path for role, path in inputs.items() if path is not None}
    audit = audit or output.with_name(f"{output.name}.audit.json")
    written = [*([save_rule] if save_rule else []), audit, output]
    for destination in written:
        options.check_destination(destination, *inputs.values())
    if len({path.resolve() for path in written}) < len(written):
        raise InputError("--audit, --save-rule and -o must name different files.")
    if save_rule and save_rule.suffix != _RULE:
        raise InputError(f"--save-rule must end in {_RULE}, by which triage knows a rule.")
    files.check_output(output)
    scorer = Scorer(inputs.get("model"), reading, flags)
    with collected_warnings() as cautions:
        saved = calibration.suffix == _RULE
        rule = (_saved if saved else _learned)(calibration, scorer, flags)
        new = scorer.read(book)
        hashes = {role: options.file_hash(path) for role, path in inputs.items()}
        if hashes["book"] == hashes["calibration"]:
            warn(
                "rows_reused",
                "The book is the calibration file, so the guarantee does not apply to it.",
            )
        decided = rule.decide(new["score"].rename(flags["score"]), *_weights(new))
    for caution in cautions:
        reissue(caution)
    accept = decided.pop("accept")
    decided.insert(0, "decision", accept.map({True: "accept", False: "refer"}))
    if "model" in inputs:
        decided.insert(0, "score", new["score"])

    record = {
        "method": type(rule).__name__,
        "guarantee": rule.guarantee(),
        "flags": _used(flags, saved),
        "rule": rule.record_,
        "warnings": [str(caution) for caution in cautions],
        "accepts": _in_words(rule.record_),
        "calibration_risks": rule.summary_.to_dict("index"),
        "risks": len(accept),
        "accepted": int(accept.sum()),
        "least_safe_score_accepted": _least_safe(new["score"][accept], rule.record_["safer"]),
        "files": {r: {"name": p.name, "sha256": hashes[r]} for r, p in inputs.items()},
        "reading": {name: value for name, value in vars(reading).items() if value},
        "versions": storage.archive.versions(),
    }
    with whole_files(*written) as (*kept, audited, decisions):
        for partial in kept:
            rule.save(partial)
        write_in_place_of(_beside_book(book, reading, decided), decisions, output)
        with reported(audit):
            made = {"name": output.name, "sha256": options.file_hash(decisions)}
            record["files"]["decisions"] = made
            audited.write_text(json.dumps(_finite(record), indent=2) + "\n", encoding="utf-8")
    click.echo("\n".join(wrapped(rule.guarantee().splitlines())))
    click.echo(f"\nAccepts: {record['accepts']}")
    click.echo("\n".join(f"{line.capitalize()}." for line in loss_lines(rule.summary_)))
    click.echo(f"Accepted {accept.sum():,} of {len(accept):,} risks ({percent(accept.mean())}).")
    click.echo(f"Wrote '{output}' and '{audit}'.", err=True)


def _learned(calibration: Path, scorer: Scorer, flags: dict[str, Any]) -> Any:
    from claimband.cli.risks import losses_of

    for name in (name for name in ("loss", "alpha") if flags[name] is None):
        raise InputError(f"Missing option '--{name}'.")
    rule = _rule(flags)
    past = scorer.read(calibration, flags["loss"])
    losses = losses_of(past["loss"].rename(flags["loss"]), flags)
    scores = past["score"].rename(flags["score"])
    return rule.calibrate(losses, scores, *_weights(past), score_name=scorer.name)


def _saved(path: Path, scorer: Scorer, flags: dict[str, Any]) -> Any:
    source = click.get_current_context().get_parameter_source
    for name in (name for name in _OF_THE_RULE if source(name) != ParameterSource.DEFAULT):
        raise InputError(f"--{name.replace('_', '-')} does not apply to a saved rule.")
    rule = options.load_model(path, "rule")
    if flags["weight"] and "weighted" not in rule.record_:
        raise InputError("--weight does not apply to this rule.")
    if flags["score"] is None and rule.record_["safer"] == "high":
        raise InputError(
            "This rule accepts high scores, and a model's are the risky ones; give --score."
        )
    if (named := rule.record_["score"]) not in (None, scorer.name):
        if named.startswith(("the column '", "the model's ")):
            raise InputError(f"The rule's score is {named}, but these flags give {scorer.name}.")
        warn("score_name", f"The rule's score is '{named}'. Check that {scorer.name} is the same.")
    return rule


def _weights(rows: pd.DataFrame) -> list[pd.Series]:
    return [rows["weight"]] if "weight" in rows else []


def _used(flags: dict[str, Any], saved: bool) -> dict[str, Any]:
    return {k: v for k, v in flags.items() if v is not None and not (saved and k in _OF_THE_RULE)}


def _rule(flags: dict[str, Any]) -> Any:
    scrc = flags["method"] == "scrc"
    safer: Any = "high" if flags["higher_is_safer"] else "low"
    for name in _SCORE_ONLY if scrc else _SCRC_ONLY:
        if flags[name] is not None:
            flag = name.replace("_", "-")
            raise InputError(f"--{flag} does not apply to --method {flags['method']}.")
    if scrc:
        given = {name: flags[name] for name in _SCRC_ONLY if flags[name] is not None}
        return cb.SelectiveRiskControl(flags["alpha"], safer=safer, **given)
    boosting: Any = None if flags["boosting"] == "none" else flags["boosting"] or "auto"
    binary = True if flags["above"] is not None else False if flags["cap"] else None
    return cb.SCoRE(
        flags["alpha"],
        target=flags["method"],
        boosting=boosting,
        binary=binary,
        random_state=flags["seed"],
        safer=safer,
    )


def _in_words(record: dict[str, Any]) -> str:
    if "feasible" not in record:
        return f"{record['safer']} scores, by e-value"
    if not record["feasible"]:
        return "nobody"
    relation = (">" if record["safer"] == "high" else "<") + ("" if record["strict"] else "=")
    return f"score {relation} {record['threshold']!r}"


def _least_safe(scores: pd.Series, safer: str) -> float | None:
    return float(scores.min() if safer == "high" else scores.max()) if len(scores) else None


def _finite(value: Any) -> Any:
    """JSON has no infinity, so that becomes text, and no NaN, which becomes null."""
    if isinstance(value, float) and math.isnan(value):
        return None
    if isinstance(value, dict):
        return {name: _finite(inner) for name, inner in value.items()}
    return str(value) if isinstance(value, float) and not math.isfinite(value) else value


def _beside_book(
    book: Path, reading: files.ReadOptions, decided: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    from claimband.batch.books import beside

    for chunk in files.read_chunks(book, reading, keep_others_as_text=True):
        yield beside(chunk, decided.loc[chunk.index])
