"""How the three triage guarantees differ, on MTPL.

One hurdle model scores the half of the book that it has not seen. That half then stands for the
population: calibration samples and batches are drawn from it with replacement.
"""

import warnings

import numpy as np
from measure import print_row

import claimband as cb

LARGE, ALPHA, RUNS, CALIBRATION, BATCH = 1000, 0.04, 1000, 40_000, 10_000


def population():
    book = cb.load_data("mtpl").sample(frac=1, random_state=1)
    book = book.drop(columns=["id", "claim", "average"])
    model = cb.HurdleConformal(random_state=1).fit(book[:60_000], "amount", counts="nclaims")
    model.calibrate(book[60_000:80_000], "amount")
    rest = book[80_000:]
    return (rest["amount"] > LARGE).to_numpy(), model.predict_interval(rest)["upper"].to_numpy()


def main():
    warnings.simplefilter("ignore", cb.ClaimbandWarning)
    losses, scores = population()
    print(f"{losses.mean():.2%} of {len(losses):,} policies have claims above {LARGE:,}")
    rules = {
        "SCRC-I, binomial": (cb.SelectiveRiskControl(ALPHA, 0.25), -1),
        "SCRC-I, paper": (cb.SelectiveRiskControl(ALPHA, 0.25, rule="paper"), -1),
        "SCRC-I, budget": (cb.SelectiveRiskControl(ALPHA, 0.25, rule="budget"), -1),
        "SCoRE, SDR": (cb.SCoRE(ALPHA), 1),
        "SCoRE, MDR": (cb.SCoRE(ALPHA, target="mdr"), 1),
    }
    print_row("Rule", "Accepted", "Loss of accepted", "Loss per offer", "Runs with true loss > α")
    for name, (rule, sign) in rules.items():
        rng, runs = np.random.default_rng(1), []
        for _ in range(RUNS):
            past, new = (rng.integers(len(losses), size=n) for n in (CALIBRATION, BATCH))
            accept = rule.calibrate(losses[past], sign * scores[past]).select(sign * scores[new])
            taken = losses[new][accept]
            true = losses[scores <= scores[new][accept].max()].mean() if accept.any() else 0
            runs.append([accept.mean(), taken.sum() / max(1, len(taken)), taken.sum() / BATCH])
            runs[-1].append(true > ALPHA)
        print_row(name, *(f"{share:.2%}" for share in np.mean(runs, axis=0)))


if __name__ == "__main__":
    main()
