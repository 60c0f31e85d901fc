"""``claimband triage``."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
from click.core import ParameterSource

import claimband as cb
from claimband import files
from claimband.cli import options
from claimband.cli.audit import audit_record, describe_file, whom_it_accepts, write_audit
from claimband.cli.display import percent
from claimband.cli.headings import GroupedCommand
from claimband.common.display import wrapped
from claimband.errors import InputError, collected_warnings, reissue, warn
from claimband.files.atomic import reported, whole_files

if TYPE_CHECKING:
    import pandas as pd

    from claimband.cli.risks import Scorer

_SCRC_ONLY = ("min_acceptance", "delta", "rule")
_E_VALUES_ONLY = ("boosting", "seed", "weight")
_RULE_SUFFIX = ".claimband"
_OF_THE_RULE = ("loss", "alpha", "method", "higher_is_safer", *_SCRC_ONLY, "boosting", "seed")


_HEADINGS = {
    "The loss": "--loss --above --cap",
    "The score": "--score --higher-is-safer --model --score-by --interval-alpha",
    "The rule": "--alpha --method --min-acceptance --delta --rule --boosting --seed --weight",
    "Output": "--output --audit --save-rule",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("calibration", type=options.FILE)
@click.argument("book", type=options.FILE)
@click.option(
    "--loss", metavar="COL", help="Calibration column: a loss from 0 to 1, or else an amount."
)
@click.option("--above", type=click.FloatRange(0), metavar="X", help="Loss 1 if the amount is > X.")
@click.option("--cap", type=options.POSITIVE, metavar="X", help="The loss is min(amount, X) / X.")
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
    """Accept or refer each risk of a new BOOK.

    The rule is learned from the CALIBRATION file. That may instead be a saved rule, named
    *.claimband, which needs no --loss or --alpha.
    """
    from claimband.cli.risks import Scorer
    from claimband.files.writer import write_in_place_of

    model = flags.pop("model")
    inputs = {"calibration": calibration, "book": book}
    if model is not None:
        inputs["model"] = model
    audit = audit or output.with_name(f"{output.name}.audit.json")
    written = _check_outputs(inputs, save_rule, audit, output)
    scorer = Scorer(model, reading, flags)
    is_saved = calibration.suffix == _RULE_SUFFIX

    with collected_warnings() as cautions:
        if is_saved:
            rule = _load_rule(calibration, scorer, flags)
        else:
            rule = _learn_rule(calibration, scorer, flags)
        new = scorer.read(book)
        described = {role: describe_file(path.name, path) for role, path in inputs.items()}
        if described["book"]["sha256"] == described["calibration"]["sha256"]:
            warn(
                "rows_reused",
                "The book is the calibration file, so the guarantee does not apply to it.",
            )
        decided = rule.decide(new["score"].rename(flags["score"]), *_weights(new))
    for caution in cautions:
        reissue(caution)
    accept = decided.pop("accept")
    decided.insert(0, "decision", accept.map({True: "accept", False: "refer"}))
    if model is not None:
        decided.insert(0, "score", new["score"])

    used = _flags_used(flags, is_saved)
    record = audit_record(rule, used, cautions, new["score"], accept, described, reading)
    with whole_files(*written) as (*partial_rule, partial_audit, partial_output):
        if save_rule:
            rule.save(partial_rule[0])
        write_in_place_of(_beside_book(book, reading, decided), partial_output, output)
        with reported(audit):
            record["files"]["decisions"] = describe_file(output.name, partial_output)
            write_audit(record, partial_audit)
    _print_summary(rule, accept)
    click.echo(f"Wrote '{output}' and '{audit}'.", err=True)


def _check_outputs(
    inputs: dict[str, Path], save_rule: Path | None, audit: Path, output: Path
) -> list[Path]:
    """The files to write, once each is known to be writable and to replace no other."""
    written = [save_rule, audit, output] if save_rule else [audit, output]
    for destination in written:
        options.check_destination(destination, *inputs.values())
    if len({path.resolve() for path in written}) < len(written):
        raise InputError("--audit, --save-rule and -o must name different files.")
    if save_rule and save_rule.suffix != _RULE_SUFFIX:
        raise InputError(f"--save-rule must end in {_RULE_SUFFIX}, by which triage knows a rule.")
    files.check_output(output)
    return written


def _learn_rule(calibration: Path, scorer: Scorer, flags: dict[str, Any]) -> Any:
    from claimband.cli.risks import losses_of

    for name in ("loss", "alpha"):
        if flags[name] is None:
            raise InputError(f"Missing option '--{name}'.")
    rule = _new_rule(flags)
    past = scorer.read(calibration, flags["loss"])
    losses = losses_of(past["loss"].rename(flags["loss"]), flags)
    scores = past["score"].rename(flags["score"])
    return rule.calibrate(losses, scores, *_weights(past), score_name=scorer.name)


def _load_rule(path: Path, scorer: Scorer, flags: dict[str, Any]) -> Any:
    source = click.get_current_context().get_parameter_source
    for name in _OF_THE_RULE:
        if source(name) != ParameterSource.DEFAULT:
            raise InputError(f"{options.flag_of(name)} does not apply to a saved rule.")
    rule = options.load_model(path, "rule")
    if flags["weight"] and "weighted" not in rule.record_:
        raise InputError("--weight does not apply to this rule.")
    if flags["score"] is None and rule.record_["safer"] == "high":
        raise InputError(
            "This rule accepts high scores, and a model's are the risky ones; give --score."
        )
    if (named := rule.record_["score"]) not in (None, scorer.name):
        if rule.record_["score_exact"]:
            raise InputError(f"The rule's score is {named}, but these flags give {scorer.name}.")
        warn("score_name", f"The rule's score is '{named}'. Check that {scorer.name} is the same.")
    return rule


def _new_rule(flags: dict[str, Any]) -> Any:
    is_scrc = flags["method"] == "scrc"
    safer: Any = "high" if flags["higher_is_safer"] else "low"
    for name in _E_VALUES_ONLY if is_scrc else _SCRC_ONLY:
        if flags[name] is not None:
            flag = options.flag_of(name)
            raise InputError(f"{flag} does not apply to --method {flags['method']}.")
    if is_scrc:
        given = {name: flags[name] for name in _SCRC_ONLY if flags[name] is not None}
        return cb.SelectiveRiskControl(flags["alpha"], safer=safer, **given)
    boosting: Any = None if flags["boosting"] == "none" else flags["boosting"] or "auto"
    binary = None  # The losses themselves decide.
    if flags["above"] is not None:
        binary = True
    elif flags["cap"]:
        binary = False
    return cb.SCoRE(
        flags["alpha"],
        target=flags["method"],
        boosting=boosting,
        binary=binary,
        random_state=flags["seed"],
        safer=safer,
    )


def _weights(rows: pd.DataFrame) -> list[pd.Series]:
    """The argument of weights, or none: only SCoRE takes one."""
    return [rows["weight"]] if "weight" in rows else []


def _flags_used(flags: dict[str, Any], is_saved: bool) -> dict[str, Any]:
    ignored = _OF_THE_RULE if is_saved else ()
    return {
        name: value for name, value in flags.items() if value is not None and name not in ignored
    }


def _beside_book(
    book: Path, reading: files.ReadOptions, decided: pd.DataFrame
) -> Iterator[pd.DataFrame]:
    from claimband.batch.books import beside

    for chunk in files.read_chunks(book, reading, keep_others_as_text=True):
        yield beside(chunk, decided.loc[chunk.index])


def _print_summary(rule: Any, accept: pd.Series) -> None:
    from claimband.triage.base import loss_lines

    click.echo("\n".join(wrapped(rule.guarantee().splitlines())))
    click.echo(f"\nAccepts: {whom_it_accepts(rule.record_)}")
    click.echo("\n".join(f"{line.capitalize()}." for line in loss_lines(rule.summary_)))
    click.echo(f"Accepted {accept.sum():,} of {len(accept):,} risks ({percent(accept.mean())}).")
