"""Examples 1 to 3 of Hong: one-sided 99.5% bounds on simulated claims."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from scipy import stats

from claimband.common.arrays import Floats
from claimband.common.parallel import progress_bar, spans, thread_count
from claimband.errors import check_choice, check_whole
from claimband.published.model_free import ModelFreeBound
from claimband.published.reproduce.hong_comparators import forest_bound, glm_bound

ALPHA = 0.005
ROWS = 200
SAMPLES = 2000
EXAMPLES = (1, 2, 3)
METHODS = ("conformal", "glm", "forest")

# Tables 1, 2 and 4: coverage, and mean length over the oracle's.
_PUBLISHED = {
    1: {"conformal": (0.9950, 1.0750), "glm": (0.9975, 1.1053), "forest": (0.9810, 0.3065)},
    2: {"conformal": (0.9960, 1.1335), "glm": (0.5780, 0.0699), "forest": (0.9880, 0.3105)},
    3: {"conformal": (0.9965, 1.7379), "glm": (0.7020, 0.2780), "forest": (0.9880, 0.5469)},
}
_ORACLE_DRAWS = 2_000_000
_BATCH = 50
_STANDARD_ERRORS = 3


def draw_claims(example: int, rows: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Predictors of shape (rows, p) and claims of shape (rows,)."""
    if example == 3:
        x1 = 4 * rng.pareto(1.5, rows)
        x2 = rng.binomial(1, 1 / 3, rows)
        x3 = rng.lognormal(1, 0.5, rows)
        noise = rng.gamma(2, 1 / 4, rows)
        return np.column_stack([x1, x2, x3]), x1**2 + 3 * x2 + 2 * x3 + noise
    x = rng.gamma(2, 1 / 2.5, rows) if example == 1 else 10 * rng.pareto(3, rows)
    return x[:, None], x + rng.gamma(0.04, 1 / 2.5, rows)


def oracle_length(example: int, seed: int = 42) -> float:
    """The 99.5% quantile of a claim: exact in Example 1, and simulated in the others."""
    if example == 1:
        return float(stats.gamma.ppf(1 - ALPHA, 2.04, scale=1 / 2.5))
    _, claims = draw_claims(example, _ORACLE_DRAWS, _generator(seed, example, 0))
    return float(np.quantile(claims, 1 - ALPHA))


def run_example(
    example: int,
    seed: int = 42,
    samples: int = SAMPLES,
    methods: Sequence[str] = METHODS,
    n_jobs: int | None = None,
) -> list[dict[str, Any]]:
    """One record per method: our figures, the paper's and a verdict.

    The figures for a seed depend neither on `n_jobs` nor on which other methods are run.
    """
    check_whole("example", example, 1, len(EXAMPLES))
    check_whole("samples", samples, 2)
    for method in methods:
        check_choice("method", method, METHODS)
    batches = spans(samples, _BATCH)
    # Processes, because the small fits spend much of their time in Python.
    workers = Parallel(min(thread_count(n_jobs), len(batches)), return_as="generator")
    rows: list[list[float]] = []
    with progress_bar(samples, f"Example {example}", "sample", None) as bar:
        for done in workers(delayed(_simulate)(example, seed, b, methods) for b in batches):
            rows += done
            bar.update(len(done))
    claims, *bounds = np.array(rows).T
    oracle = oracle_length(example, seed)
    return [
        {"dataset": "hong", "example": example, "method": method, "seed": seed, "alpha": ALPHA}
        | _figures(example, method, claims, bound, oracle)
        for method, bound in zip(methods, bounds, strict=True)
    ]


def _generator(seed: int, example: int, stream: int) -> np.random.Generator:
    return np.random.default_rng([seed % 2**32, example, stream])


def _simulate(example: int, seed: int, batch: range, methods: Sequence[str]) -> list[list[float]]:
    """For each sample, the next claim and then each method's bound on it."""
    rows = []
    for sample in batch:
        rng = _generator(seed, example, 1 + sample)
        X, y = draw_claims(example, ROWS + 1, rng)
        streams = dict(zip(METHODS, rng.spawn(len(METHODS)), strict=True))
        rows.append([y[-1], *(_bound(m, X[:-1], y[:-1], X[-1], streams[m]) for m in methods)])
    return rows


def _bound(method: str, X: Floats, y: Floats, new: Floats, rng: np.random.Generator) -> float:
    if method == "conformal":
        interval = ModelFreeBound().fit(X, y).predict_interval(new[None, :], alpha=ALPHA)
        return float(interval["upper"].iloc[0])
    return (glm_bound if method == "glm" else forest_bound)(X, y, new, ALPHA, rng)


def _figures(
    example: int, method: str, claims: Floats, bounds: Floats, oracle: float
) -> dict[str, Any]:
    paper_coverage, paper_length = _PUBLISHED[example][method]
    samples = len(claims)
    covered = int(np.sum(claims <= bounds))
    coverage = covered / samples
    lengths = bounds / oracle
    return {
        "samples": samples,
        "coverage": coverage,
        "coverage_error": math.sqrt(coverage * (1 - coverage) / samples),
        "mean_width": float(bounds.mean()),
        "oracle_width": oracle,
        "relative_length": float(lengths.mean()),
        "median_relative_length": float(np.median(lengths)),
        "paper_coverage": paper_coverage,
        "paper_relative_length": paper_length,
        "verdict": verdict(covered, lengths, paper_coverage, paper_length, stable=example != 3),
    }


def verdict(
    covered: int, lengths: Floats, paper_coverage: float, paper_length: float, stable: bool = True
) -> str:
    """Whether each figure is within three standard errors of the paper's, counting both runs'.

    Mean lengths are not `stable` where claims have an infinite mean: no standard error holds there.
    """
    samples = len(lengths)
    paper_covered = round(paper_coverage * SAMPLES)
    table = [[covered, samples - covered], [paper_covered, SAMPLES - paper_covered]]
    same_coverage = stats.fisher_exact(table).pvalue >= 2 * stats.norm.sf(_STANDARD_ERRORS)
    margin = _STANDARD_ERRORS * lengths.std(ddof=1) * math.sqrt(1 / samples + 1 / SAMPLES)
    if not stable or margin >= lengths.mean():
        length = "too noisy to compare"
    else:
        length = "agrees" if abs(lengths.mean() - paper_length) <= margin else "differs"
    return f"coverage {'agrees' if same_coverage else 'differs'}, length {length}"
