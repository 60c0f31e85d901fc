"""Leaf-overlap intervals beside the PyPI package insurance-conformal, and on a large book."""

import warnings

import numpy as np
from lightgbm import LGBMRegressor
from measure import interleaved, isolated, ratio, seconds_of, timed

import claimband as cb


def rows(n, seed):
    rng = np.random.default_rng(seed)
    X = rng.random((n, 8))
    return X, rng.gamma(2, np.exp(2 * X[:, 0] + X[:, 1] * X[:, 2]))


def calibrated():
    warnings.simplefilter("ignore")  # Both packages report their fallbacks.
    trees = LGBMRegressor(n_estimators=200, max_depth=4, random_state=1, verbose=-1)
    trees.fit(*rows(20_000, 1))
    return cb.LoBoostCP(trees, locality="overlap", n_jobs=2).calibrate(*rows(10_000, 2))


def large_book():
    return timed(calibrated().predict_interval, rows(500_000, 3)[0])[0]


def main():
    from insurance_conformal.loboost import LoBoostCP

    ours, new = calibrated(), rows(1000, 3)[0]
    peer = LoBoostCP(ours.model).calibrate(*rows(10_000, 2))
    # The peer takes the score one rank above the conformal one, so its bounds are a little wider.
    wider = np.median(peer.predict(new)["upper"].to_numpy() / ours.predict_interval(new)["upper"])
    own, theirs = interleaved(seconds_of(ours.predict_interval, new), seconds_of(peer.predict, new))
    print(f"10,000 calibration rows, 200 trees, 1,000 new rows; median ratio of bounds {wider:.4f}")
    print(f"claimband {np.median(own):.3f} s, insurance-conformal {np.median(theirs):.2f} s")
    print(ratio(theirs, own))
    seconds, peak = isolated(large_book)
    print(f"500,000 new rows: {seconds:.0f} s, {peak:.2f} GB")


if __name__ == "__main__":
    main()
