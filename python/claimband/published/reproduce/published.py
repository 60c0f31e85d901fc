"""What Graziadei et al. published, and how a recomputed figure compares with it."""

from __future__ import annotations

from typing import Any, NamedTuple

from claimband.published.reproduce.two_stage import Run

PUBLISHED_SEED = 42


class Figure(NamedTuple):
    """Coverage and mean width at α = 0.1."""

    coverage: float
    mean_width: float


# Table 5 of the paper, then the figures that the authors' scripts record in their comments.
_PUBLISHED = {
    ("synthetic", "split_gamma"): ((0.9025, 23_717.68), (0.9025, 23_717.68)),
    ("synthetic", "split_rf"): ((0.9017, 12_153.99), (0.9029, 12_161.26)),
    ("synthetic", "oob"): ((0.9119, 8_614.50), (0.9111, 8_659.70)),
    ("synthetic", "bootstrap"): ((0.3083, 50_707.88), (0.3083, 50_789.91)),
    ("mtpl", "split_gamma"): ((0.8970, 2_902.11), (0.8970, 2_902.11)),
    ("mtpl", "split_rf"): ((0.8993, 1_334.31), (0.8996, 1_334.31)),
    ("mtpl", "oob"): ((0.9134, 398.28), (0.9134, 398.28)),
    ("mtpl", "bootstrap"): ((0.1104, 7_656.78), (0.1105, 7_656.35)),
    ("crop", "split_gamma"): ((0.8929, 448_976.60), (0.9071, 459_556.80)),
    ("crop", "split_rf"): ((0.8984, 299_902.40), (0.9050, 349_026.40)),
    ("crop", "oob"): ((0.9013, 142_183.00), (0.9067, 158_655.10)),
    ("crop", "bootstrap"): ((0.2831, 599_293.60), (0.2962, 616_466.00)),
}


def agrees(ours: Figure, published: Figure, method: str) -> bool:
    """Whether a figure is the published one: as printed or, if simulated, within its error."""
    if method == "bootstrap":
        coverage = 0.015
        width = 0.03 * published.mean_width
    else:
        # R prints seven significant digits, and the authors rounded those again to the cent.
        coverage = 0.00005
        width = max(0.01, 5e-7 * published.mean_width)
    return (
        abs(ours.coverage - published.coverage) <= coverage
        and abs(ours.mean_width - published.mean_width) <= width
    )


def verdict(ours: Figure, paper: Figure, scripts: Figure, method: str) -> str:
    """Which published figures ours agrees with, or how far it is from the scripts'."""
    sources = {"paper": paper, "scripts": scripts}
    matched = [name for name, figure in sources.items() if agrees(ours, figure, method)]
    if matched:
        return f"{'close to' if method == 'bootstrap' else 'equals'} {' and '.join(matched)}"
    points = 100 * (ours.coverage - scripts.coverage)
    wider = ours.mean_width / scripts.mean_width - 1
    return f"differs from scripts: {points:+.2f} points, {wider:+.2%} width"


def beside_published(dataset: str, run: Run, seed: int) -> dict[str, Any]:
    """A run's figures with the paper's, the scripts' and a verdict."""
    figures = run.figures()
    paper, scripts = (Figure(*pair) for pair in _PUBLISHED[dataset, run.method])
    ours = Figure(figures["coverage"], figures["mean_width"])
    comparable = seed == PUBLISHED_SEED
    return {
        "dataset": dataset,
        "method": run.method,
        "seed": seed,
        **figures,
        **{f"paper_{name}": value for name, value in paper._asdict().items()},
        **{f"scripts_{name}": value for name, value in scripts._asdict().items()},
        "verdict": verdict(ours, paper, scripts, run.method) if comparable else "another seed",
    }
