"""Both languages make the same table of two, and the same model by holder and with a cap."""

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.files import read_table
from portfolios import example, random_tables
from support import LOAD_PACKAGE, run_r


def test_the_example_book(tmp_path):
    run_r(f"""{LOAD_PACKAGE}
        tables <- example_book(3000, 5)
        Map(saveRDS, tables, file.path("{tmp_path.as_posix()}", names(tables)))
    """)
    for name, ours in zip(("policies", "claims"), cb.example_book(3000, 5), strict=True):
        theirs = read_table(tmp_path / name).reset_index(drop=True)
        pd.testing.assert_frame_equal(ours, theirs, check_dtype=False, check_exact=True)


@pytest.mark.filterwarnings("ignore:The policies in .* have a capped claim")
def test_the_join(tmp_path, capsys):
    expected = []
    for seed in range(15):
        policies, claims = random_tables(seed)
        policies.to_csv(tmp_path / f"p{seed}", index=False)
        claims.to_csv(tmp_path / f"c{seed}", index=False)
        dated = {"on": ["id", "line"], "date": "day", "between": ("start", "end")}
        for how in ({"on": ["id", "line", "start"]}, dated):
            options = {"amount": "paid", "negative": "floor", "unmatched": "drop", "cap": 700}
            book = cb.join_claims(policies, claims, **options, **how)
            expected += [*book.claim_count, *book.claim_amount]
    found = run_r(f"""{LOAD_PACKAGE}
        found <- NULL
        said <- capture.output(for (seed in 0:14) {{
          policies <- read.csv(paste0("{tmp_path.as_posix()}/p", seed))
          claims <- read.csv(paste0("{tmp_path.as_posix()}/c", seed))
          claims <- transform(claims, id = factor(as.double(id)), start = as.Date(start))
          join <- function(...) {{
            join_claims(policies, claims, amount = "paid", negative = "floor", unmatched = "drop",
                        cap = 700, ...)[c("claim_count", "claim_amount")]
          }}
          found <- c(found, unlist(join(on = c("id", "line", "start"))),
                     unlist(join(on = c("id", "line"), date = "day", between = c("start", "end"))))
        }})
        give(found = found, said = said)
    """)
    assert found["found"].tolist() == expected
    assert found["said"] == capsys.readouterr().out.splitlines()


def test_a_capped_model_by_holder(tmp_path):
    book, options = example(3000)
    model = cb.claim_model(book, "claim_amount", cap=4000, groups="area", **options)
    model.save(tmp_path / "python")
    found = run_r(f"""{LOAD_PACKAGE}
        book <- with(example_book(3000), join_claims(policies, claims, "policy", "paid",
                                                     negative = "floor", quiet = TRUE))
        fit <- claim_model(claim_amount ~ . - policy - claim_count, book, "exposure",
                           holder = "holder", cap = 4000, groups = "area")
        save_model(fit, "{tmp_path.as_posix()}/r")
        answers <- function(fit) c(unlist(predict(fit, book, 0.06)), p_values(fit, book),
                                   layer_cost(predict_distribution(fit, book), 1000))
        give(own = answers(fit), loaded = answers(load_model("{tmp_path.as_posix()}/python")),
             said = guarantee(fit))
    """)
    for each in (model, cb.load(tmp_path / "r")):
        layer = each.predict_distribution(book).layer_cost(1000)
        expected = np.vstack([each.predict_interval(book, 0.06).T, each.p_values(book), layer])
        for name in ("own", "loaded"):
            np.testing.assert_allclose(found[name], expected.ravel(), rtol=1e-9)
    assert found["said"] == model.guarantee().splitlines()
