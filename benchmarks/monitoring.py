"""The monitor's false alarms and power on resampled real books, beside two libraries' martingales.

The peers get the best that we could give them: a stream of all rows' scores and one of claim sizes,
each at half of delta, and for crepes the better of two jump rates.
"""

import bisect
import warnings

import numpy as np
from aggregates import fitted_once
from books import BOOKS
from crepes.martingales import EpsilonBettingFunction, SimpleJumper
from joblib import Parallel, delayed
from mapie.exchangeability_testing import OnlineMartingaleTest
from measure import print_row

import claimband as cb
from claimband.claims.scores import UpperTail

DELTA, BATCHES, ROWS, RUNS, PEER_RUNS = 0.05, 12, 20_000, 100, 30


def drawn(pool, rng, rows, frequency=1.0, size=1.0):
    """Claims are added to claim-free policies in proportion to their risk, so the mix stays."""
    table = pool.sample(rows, replace=True, random_state=rng, ignore_index=True)
    free, claims = table.paid == 0, pool[pool.paid > 0]
    chance = table.probability * (frequency - 1) * len(claims) / len(pool)
    added = free & (rng.random(rows) < chance / (table.probability * free).mean())
    standard = rng.choice((np.log(claims.paid) - claims.location) / claims.scale, rows)
    paid = table.paid.mask(added, np.exp(table.location + table.scale * standard))
    return table.assign(paid=size * paid * rng.uniform(0.9999, 1.0001, rows))


def ours(model, new):
    """The batch of the first alarm, and the questions that had one by the end."""
    watch, first = None, np.nan
    for i, rows in enumerate(np.array_split(np.arange(len(new)), BATCHES), 1):
        batch = new.iloc[rows].sort_values("paid")
        watch = cb.monitor(model, batch, "paid", delta=DELTA, previous=watch)
        first = np.fmin(first, i if watch.alarm else np.nan)
    return first, list(watch.findings.query("alarm").index)


def online_p_values(past, new, rng):
    pool, found = sorted(past), []
    for score in new:
        bisect.insort(pool, score)
        low, high = bisect.bisect_left(pool, score), bisect.bisect_right(pool, score)
        found.append((len(pool) - high + rng.random() * (high - low)) / len(pool))
    return np.array(found)


def peers(model, new, rng):
    """Each peer's batch of its first alarm."""
    scored, outlook, y = (
        model.calibration_,
        model.fitted_.forecast(model.fitted_.read(new)),
        new.paid.to_numpy(),
    )
    streams = [
        (UpperTail().score(scored.forecast, scored.y), UpperTail().score(outlook, y), y >= 0),
        (scored.forecast.size_logit(scored.y)[scored.y > 0], outlook.size_logit(y)[y > 0], y > 0),
    ]
    found = {}
    for past, scores, kept in streams:
        p, mapie = online_p_values(past, scores, rng), OnlineMartingaleTest()
        bets = EpsilonBettingFunction([-0.2, -0.05, 0, 0.05, 0.2])
        paths = {f"crepes {jump}": SimpleJumper(jump, bets).apply(p) for jump in (1e-3, 1e-5)}
        paths["MAPIE"] = [mapie.update_simple_jumper_martingale(each) for each in p]
        for name, path in paths.items():
            crossed = np.flatnonzero(kept)[np.asarray(path) >= 2 / DELTA]
            first = 1 + crossed[0] * BATCHES // len(new) if len(crossed) else np.nan
            found[name] = np.fmin(found.get(name, np.nan), first)
    return found


def told(firsts):
    caught = np.mean(~np.isnan(firsts))
    return f"{caught:.0%}" + (f", batch {np.nanmedian(firsts):g}" if caught else "")


def one_book(name):
    warnings.simplefilter("ignore")
    rng, book = np.random.default_rng(1), BOOKS[name]()
    model, pool = fitted_once(book, rng.random(len(book)) < 0.5, 1)
    calm = [
        ours(model.calibrate(drawn(pool, rng, 2400)), drawn(pool, rng, 2400))[1] for _ in range(500)
    ]
    lines = [(name, "none", f"{np.mean([bool(named) for named in calm]):.1%}", "", "", "")]
    for what, factor in (("frequency", 1.2), ("size", 1.3)):
        own, theirs = [], []
        for run in range(RUNS):
            model, new = (
                model.calibrate(drawn(pool, rng, ROWS)),
                drawn(pool, rng, ROWS, **{what: factor}),
            )
            own.append(ours(model, new))
            theirs += [peers(model, new, rng)] if run < PEER_RUNS else []
        firsts = {key: np.array([run[key] for run in theirs]) for key in theirs[0]}
        mapie, crepes = (
            firsts.pop("MAPIE"),
            min(firsts.values(), key=lambda x: np.nan_to_num(x, nan=99).sum()),
        )
        named = f"{np.mean([alarms == [what] for _, alarms in own]):.0%}"
        lines.append(
            (
                name,
                f"{what} × {factor}",
                told([first for first, _ in own]),
                named,
                told(crepes),
                told(mapie),
            )
        )
    return lines


if __name__ == "__main__":
    print_row("Book", "Change", "Alarms", "Rightly named", "crepes", "MAPIE")
    for lines in Parallel(-1)(delayed(one_book)(name) for name in ("ausprivauto0405", "MTPL")):
        for line in lines:
            print_row(*line)
