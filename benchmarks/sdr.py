"""SCoRE's SDR selection beside the PyPI package score-select, and its growth to a million rows."""

import numpy as np
from measure import interleaved, print_row, ratio, seconds_of, typical
from SCoRE import SCoRE_SDR

import claimband as cb


def rows(n):
    rng = np.random.default_rng(1)
    scores, new = rng.random((2, n))
    return rng.random(n) * scores**2, scores, new


def decide(losses, scores, new, weights=None):
    return cb.SCoRE(0.1, boosting=None).calibrate(losses, scores, weights).decide(new, weights)


def main():
    losses, scores, new = rows(2000)
    arguments = (losses, scores), new, 0.1, 0.1, None, True
    e_values = SCoRE_SDR(*arguments)[1]
    np.testing.assert_allclose(decide(losses, scores, new)["e_value"], e_values, rtol=1e-9)
    own, theirs = interleaved(
        seconds_of(decide, losses, scores, new), seconds_of(SCoRE_SDR, *arguments)
    )
    print(f"n = m = 2,000: {1000 * np.median(own):.2f} ms, score-select {np.median(theirs):.1f} s")
    print(ratio(theirs, own))
    print_row("n = m", "Seconds", "ns / (n log2 n)", "With weights", "ns / (n log2 n)")
    for n in (10**4, 10**5, 10**6):
        times = [typical(3, decide, *rows(n), w) for w in (None, 0.5 + rows(n)[2])]
        cells = [(f"{t:.4f}", f"{1e9 * t / (n * np.log2(n)):.1f}") for t in times]
        print_row(f"{n:,}", *cells[0], *cells[1])


if __name__ == "__main__":
    main()
