"""Claims that are not all in, on pg16: the backtest's trend, the monitor, and a young year's cost.

The claims are dated by the year of their settlement. Recoveries are set to zero.
"""

import argparse
import warnings

import numpy as np
import pandas as pd
from books import read
from measure import print_row

import claimband as cb

KEYS = ["PolicyID", "LicNb", "Year", "BeginDate", "EndDate"]
FACTORS = ["VehiclAge", "VehiclPower", "Area", "Deduc", "BusinessType", "ChannelDist"]
PART = 20_000
FINAL_AGE = 366


def amounts(policies, claims, **timing):
    if timing:
        timing |= {"known": "SettlYear", "undated": "open"}
    return cb.join_claims(policies, claims, KEYS, "ClaimCharge", quiet=True, **timing).claim_amount


def fitted(book, y, method=cb.claim_model, *more):
    table = book[[*FACTORS, "Exposure", y, *more]]
    return method(table, y, *more, exposure="Exposure", learner="glm", holdout=0)


def trends(book):
    print_row("Outcome", "2013, actual over expected", "Trend", "Frequency", "Size", "Warned")
    for y in ("final", "extracted", "known"):
        result = fitted(book, y, cb.backtest, "Year")
        found = pd.concat([result.estimates, result.details]).estimate
        print_row(
            y,
            f"{result.periods.amount_ratio[2013]:.2f}",
            *(f"{found[name]:+.1%}" for name in ("trend", "frequency trend", "size trend")),
            str(bool(result.notes)),
        )


def with_more_claimants(young, spare, share):
    """Claim-free rows give way to claimants from rows that are otherwise unused."""
    count = round(share * np.count_nonzero(young.known))
    kept = young.drop(young.index[young.known == 0][:count])
    return pd.concat([kept, spare[spare.known > 0][:count]])


def parts(book, seed):
    shuffled = book.sample(frac=1, random_state=seed)
    return shuffled[:PART], shuffled[PART : 2 * PART], shuffled[2 * PART :]


def monitoring(book, seed):
    """A GLM from other policies is calibrated on the mature ones, and is fed the young."""
    mature, young, spare = parts(book, seed)
    model = fitted(spare[:PART], "known")
    on_final = cb.monitor(model.calibrate(mature, "aged"), young, "known")
    model.calibrate(mature, "known")
    riskier = cb.monitor(model, with_more_claimants(young, spare[PART:], 0.3), "known")
    frequency = riskier.findings.loc["frequency"]
    return {
        "false alarm, final amounts": on_final.alarm,
        "false alarm, same age": cb.monitor(model, young, "known").alarm,
        "30% more claimants named": frequency.alarm and frequency.change > 0,
    }


def final_cost(book, seed):
    mature, young, _ = parts(book, seed)
    later = fitted(mature, "later").predict_aggregate(young).iloc[0]
    final = young.known.sum() + young.later.sum()
    chain_ladder = young.known.sum() * (1 + mature.later.sum() / mature.known.sum())
    return {
        "final cost covered": later.lower <= young.later.sum() <= later.upper,
        "width over total": (later.upper - later.lower) / final,
        "squared error": ((later.expected - young.later.sum()) / final) ** 2,
        "squared error, chain ladder": (chain_ladder / final - 1) ** 2,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=200)
    runs = parser.parse_args().runs
    warnings.simplefilter("ignore", cb.ClaimbandWarning)
    policies = read("pg16trainpol")
    claims = read("pg16trainclaim")
    claims["ClaimCharge"] = claims.ClaimCharge.clip(lower=0)
    book = policies.assign(
        final=amounts(policies, claims),
        extracted=amounts(policies, claims, as_at=2013),
        known=amounts(policies, claims, as_at=2013, origin="Year", age=0),
        aged=amounts(policies, claims, as_at=2015, origin="Year", age=FINAL_AGE),
    )
    book["later"] = book.aged - book.known
    trends(book)
    trials = [monitoring(book, seed) | final_cost(book, seed) for seed in range(runs)]
    means = pd.DataFrame(trials).astype(float).mean()
    for name, value in means.items():
        if name.startswith("squared"):
            print_row(f"root mean {name}", f"{value**0.5:.1%}")
        else:
            print_row(name, f"{value:.1%}")


if __name__ == "__main__":
    main()
