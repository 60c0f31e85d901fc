"""From two tables to policy intervals, a total and a report. The README's picture is drawn here."""

import sys
from pathlib import Path

from matplotlib.figure import Figure

import claimband as cb

folder = Path(sys.argv[1])
folder.mkdir(exist_ok=True)


def joined(tables):
    return cb.join_claims(*tables, "policy", "paid", negative="floor", quiet=True)


book, new = joined(cb.example_book()), joined(cb.example_book(1000, random_state=2))
model = cb.claim_model(
    book, "claim_amount", exposure="exposure", holder="holder", drop=["policy", "claim_count"]
)
print("90% intervals for three policies:", model.predict_interval(new[:3]).round(), sep="\n")
print("\nThe total of all of them:", model.predict_aggregate(new).round().to_string(), sep="\n")
report = cb.validation_report(model, book, path=folder / "report.html")
print("\nThe verdict, on held-out policies:", report, sep="\n")

figure = Figure(figsize=(13, 3.6), layout="constrained")
policies, total = figure.subplots(1, 2)
model.plot(new, n=40, ax=policies)
model.aggregate_distribution(new).plot(total)
figure.savefig(folder / "demo.png", dpi=90)
print(f"\nWrote {folder / 'report.html'} and {folder / 'demo.png'}.\n")
