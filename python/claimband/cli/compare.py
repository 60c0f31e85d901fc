"""``claimband compare``."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import click

import claimband as cb
from claimband.cli import options
from claimband.cli.claims import claim_options, read_roles, require_counts
from claimband.cli.display import percent, print_json, print_table, records_of
from claimband.cli.headings import GroupedCommand
from claimband.errors import InputError, name_rows, warn
from claimband.files import ReadOptions

_COUNTS = ("poisson", "negative_binomial")


_HEADINGS = {
    "Columns": "--counts --amount --severity --exposure --drop",
    "Models": "--distribution --algorithms --holdout --seed",
    "Output": "--plots --json",
    "Computing": "--threads",
}


@click.command(cls=GroupedCommand, headings=_HEADINGS)
@click.argument("file", type=options.FILE)
@claim_options
@click.option(
    "--distribution",
    default="poisson",
    type=click.Choice([*_COUNTS, "gamma", "lognormal", "tweedie"]),
    help="The first two model counts, the next two the average claim, and tweedie the total.",
)
@options.list_option("--algorithms", "Boosters to set beside the baselines.  [default: all]")
@click.option(
    "--holdout", type=options.PROBABILITY, default=0.15, help="Share of rows kept for testing."
)
@options.seed_option
@options.threads_option
@click.option("--plots", type=options.FILE, help="A .png, .svg or .pdf file to draw.")
@options.json_option
@options.reading_options
def compare(
    file: Path,
    distribution: str,
    algorithms: tuple[str, ...],
    holdout: float,
    seed: int,
    threads: int | None,
    plots: Path | None,
    as_json: bool,
    reading: ReadOptions,
    **columns: Any,
) -> None:
    """Rank boosters, a GLM and a spline model.

    They are tested on held-out rows of a FILE of policies.
    """
    options.check_destination(plots, file)
    if plots is not None:
        from claimband.published.reproduce.plots import check_picture, save_picture

        check_picture(plots)
    found = cb.compare(
        **_read_problem(file, reading, distribution, **columns),
        distribution=distribution,
        algorithms=algorithms or None,
        test_share=holdout,
        random_state=seed,
        n_jobs=threads,
        on_result=_report_progress,
    )
    records = records_of(found.table)
    if as_json:
        print_json(_with_skipped(records, found))
    else:
        click.echo(f"{distribution} models on {len(found.y):,} held-out policies:")
        print_table([_shown(record) for record in records])
        click.echo("\n" + "\n".join(found.notes()))
    if plots is not None:
        save_picture(found.plot(), plots)
        click.echo(f"Saved '{plots}'.", err=True)


def _with_skipped(records: list[Any], found: Any) -> list[dict[str, Any]]:
    """The ranked models, then those that were skipped, with the same keys and the reason."""
    ranked = [
        {**record, "choice": record["model"] == found.choice, "skipped": None} for record in records
    ]
    blank = {**dict.fromkeys(ranked[0]), "choice": False}
    skipped = [
        {**blank, "model": name, "skipped": reason} for name, reason in found.skipped.items()
    ]
    return ranked + skipped


def _read_problem(
    path: Path, reading: ReadOptions, distribution: str, drop: tuple[str, ...], **named: str | None
) -> dict[str, Any]:
    """The predictors, outcome, and exposure or weight that the distribution is fitted to."""
    from claimband.tables.outcomes import derive_severity, read_counts

    require_counts(named)
    if distribution not in _COUNTS and named["amount"] is None and named["severity"] is None:
        raise InputError(
            f"The {distribution} needs --amount (each policy's total) or --severity (its average "
            "claim)."
        )
    table, roles = read_roles(path, reading, drop, named)
    counts = read_counts(roles["counts"], table)
    X = table.drop(columns=list(roles.values()))
    exposure = table[roles["exposure"]] if "exposure" in roles else None
    if distribution in _COUNTS:
        return {"X": X, "y": counts, "exposure": exposure}
    severity = derive_severity(table, roles["counts"], roles.get("amount"), roles.get("severity"))
    if distribution == "tweedie":
        return {"X": X, "y": severity * counts, "exposure": exposure}
    paid = severity > 0
    if not paid.any():
        raise InputError("No row has a claim above zero, so claim sizes cannot be learned.")
    nil = (counts > 0) & ~paid
    if nil.any():
        warn(
            "nil_claims",
            f"Nil claims (a count with no amount) in {name_rows(X.index[nil])} are left out.",
        )
    return {"X": X[paid], "y": severity[paid], "sample_weight": counts[paid]}


def _report_progress(name: str, result: Mapping[str, float] | str) -> None:
    if not isinstance(result, str):
        click.echo(f"Fitted {name}.", err=True)


def _shown(row: Mapping[str, Any]) -> dict[str, str]:
    shares = [f"{value:.1%}" for key, value in row.items() if key.startswith("coverage_")]
    return {
        "model": row["model"],
        "pseudo-R2": percent(row["pseudo_r2"]),
        "deviance": f"{row['deviance']:.5g}",
        "CRPS": f"{row['crps']:.5g}",
        "balance": f"{row['balance']:+.2%}",
        **({"coverage 50/75/95%": " ".join(shares)} if shares else {}),
        "auto-cal. p": f"{row['autocalibration_p']:.3f}",
        "max Gini": percent(row["max_gini"]),
        "seconds": f"{row['fit_seconds']:.1f}",
    }
