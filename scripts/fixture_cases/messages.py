"""What bad input says. Each case fits a split model, calibrates it and predicts.

A case's "train", "calibration" and "new" replace columns of those tables; null drops one.
"""

from fixture_cases._tables import column, number, portfolio, text

N = 60
TRAIN = portfolio(N, 1)
D, Y = TRAIN["d"]["values"], TRAIN["y"]["values"]
CLAIMANT, CLAIM_FREE = D.index(1) + 1, D.index(0) + 1


def _with(name, value, *rows):
    values = [value if i in rows else v for i, v in enumerate(TRAIN[name]["values"], 1)]
    return {name: number(*values)}


def _errors():
    zeros = number(*[0] * N)
    bad_training = {
        "y is missing in row 3. A missing outcome is not zero. Leave out policies whose claims are "
        'not yet known, as join_claims does with young="drop".': _with("y", None, 3),
        "y is negative in rows 2, 5.": _with("y", -1, 2, 5),
        "y is infinite in rows 1, 2, 3, 4, 5 and 2 more.": _with("y", "Inf", *range(1, 8)),
        "counts ('d') is missing in row 4.": _with("d", None, 4),
        "counts ('d') is negative in row 4.": _with("d", -1, 4),
        "counts ('d') is not a whole number in row 6.": _with("d", 1.5, 6),
        f"y is above zero without a claim in row {CLAIM_FREE}.": _with("y", 9, CLAIM_FREE),
        "exposure ('years') is negative in row 7.": _with("years", -0.5, 7),
        "exposure ('years') is missing in row 7.": _with("years", None, 7),
        "Column 'age' is infinite in row 8.": _with("age", "Inf", 8),
        "Column 'age' has no values; drop it.": {"age": number(*[None] * N)},
        "Column 'zone' has no values; drop it.": {"zone": text(*[None] * N)},
        "counts names the column 'd', which the table lacks.": {"d": None},
        "y must hold numbers, but has 'n/a' in row 1.": {"y": text("n/a", *map(str, Y[1:]))},
        "No training row has a claim above zero, so severity cannot be learned. If the claims "
        "were joined from a table of their own, check that it is not empty.": {
            "y": zeros,
            "d": zeros,
        },
    }
    bad_new = {
        "The table lacks columns the model was fitted on: 'age'.": {"age": None},
        "The model was fitted with exposure: give it, or a column 'years'.": {"years": None},
        "Column 'age' must hold numbers, but has 'old' in row 2.": {"age": text("30", "old")},
        "Column 'age' held numbers at fit, and must do so now.": {
            "age": column("date", ["2020-01-01"] * 2)
        },
    }
    bad_options = {
        "recipe must be one of 'paper', 'scripts', not 'book'.": {"recipe": "book"},
        "n_trees must be a whole number of at least 1, not 0.": {"n_trees": 0},
        "y, counts and exposure must be different columns.": {"exposure": "d"},
        "alpha must be a number between 0 and 1, such as 0.1, not 90.": {"alpha": 90},
    }
    groups = {"train": bad_training, "new": bad_new, "options": bad_options}
    return {
        message: {part: change, "error": message}
        for part, group in groups.items()
        for message, change in group.items()
    }


def _oddities():
    def added(name, values, warning):
        tables = {"train": N, "calibration": 30, "new": 2}
        case = {k: {name: values | {"values": values["values"][:n]}} for k, n in tables.items()}
        return case | {"warnings": [f"Column '{name}' {warning}"]}

    giveaway = (
        "gives the outcome away. It is used as asked, but the intervals will not hold for new "
        "policies; drop it."
    )
    return {
        "nothing odd": {"warnings": []},
        "nil claim": {
            "train": _with("y", 0, CLAIMANT),
            "warnings": [
                f"Nil claims (a count with no amount) in row {CLAIMANT}. They count towards "
                "frequency; a model of claim sizes alone leaves them out."
            ],
        },
        "zero exposure": {
            "train": _with("years", 0, 2, 9),
            "warnings": [
                "Zero exposure in rows 2, 9. A frequency model with an offset leaves them out and "
                "predicts no claims for them; all else keeps them."
            ],
        },
        "amount": added("amount", number(*(d * y for d, y in zip(D, Y, strict=True))), giveaway),
        "claim flag": added("claim", column("logical", [d > 0 for d in D]), giveaway),
        "identifier": added(
            "id",
            number(*range(1001, 1001 + N)),
            "looks like an identifier. It is used as asked; better drop it.",
        ),
        "one level in three spellings": added(
            "area",
            text(*["old town", "farm", "Old Town", None, " old  town", "Farmland"] * (N // 6)),
            "has levels that differ only in letter case, spaces or encoding: ' old  town', "
            "'Old Town', 'old town'. They are kept apart; if they mean the same, spell them alike.",
        ),
        "calibrated on training rows": {
            "calibration": TRAIN,
            "warnings": [
                "The calibration rows are the training rows, at least in part, so the intervals "
                "have no guarantee."
            ],
        },
        "too few scores": {
            "options": {"alpha": 1e-6},
            "warnings": [
                "alpha = 1e-06 needs at least 999999 calibration scores, but there are 30; "
                "the upper bound is infinite."
            ],
        },
    }


def cases():
    return {
        "base": {
            "train": TRAIN,
            "calibration": portfolio(30, 2),
            "new": portfolio(2, 3),
            "options": {"exposure": "years", "n_trees": 5, "recipe": "paper", "alpha": 0.1},
        },
        "messages": _errors() | _oddities(),
    }
