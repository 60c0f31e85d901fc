"""What ``claimband reproduce hong`` and ``claimband reproduce injury`` print."""

from __future__ import annotations

from pathlib import Path

import click

from claimband.cli.display import money, percent, print_json, print_table


def report_hong(seed: int, samples: int | None, as_json: bool) -> None:
    """Print Examples 1 to 3. With `samples` None, simulate as many as the paper does."""
    from claimband.published.reproduce.hong import EXAMPLES, SAMPLES, run_example

    samples = SAMPLES if samples is None else samples
    records = [record for example in EXAMPLES for record in run_example(example, seed, samples)]
    if as_json:
        print_json(records)
        return
    click.echo(f"Coverage, and length over the oracle's, in {samples:,} samples at alpha = 0.005:")
    rows = [
        {
            "example": str(record["example"]),
            "method": record["method"],
            "paper coverage": percent(record["paper_coverage"]),
            "ours": percent(record["coverage"]),
            "std. error": percent(record["coverage_error"]),
            "paper length": f"{record['paper_relative_length']:.4f}",
            "our mean": f"{record['relative_length']:.4f}",
            "our median": f"{record['median_relative_length']:.4f}",
            "verdict": record["verdict"],
        }
        for record in records
    ]
    print_table(rows, labels=2)


def report_injury(data: Path | None, as_json: bool) -> None:
    """Print Table 7."""
    from claimband.published.reproduce.injury import run_injury

    records = run_injury(data)
    if as_json:
        print_json(records)
        return
    click.echo("Upper bound on the last injury claim, from all the others:")
    print_table(
        [
            {
                "level": f"{1 - record['alpha']:.1%}",
                "paper": f"{record['paper_bound']:,}",
                "ours": money(record["bound"]),
                "over all rows": (
                    f"{money(record['lowest_bound'])} to {money(record['highest_bound'])}"
                ),
                "verdict": record["verdict"],
            }
            for record in records
        ]
    )
