import json

import pandas as pd
import pytest
from distributed import LocalCluster

import claimband as cb
from portfolios import example

LOCAL = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}


def test_a_file_a_folder_and_a_cluster_give_the_librarys_totals(cli, tmp_path):
    book, options = example(3000)
    model = cb.claim_model(book, "claim_amount", learner="glm", groups="area", **options)
    model.save("m")
    book.rename(columns=str.upper).to_csv("book.csv", index=False)
    book.to_parquet("parts", partition_cols=["area"], index=False)
    expected = model.predict_aggregate(book, by="area", systemic=0.05)

    def agrees(source, *more):
        found = json.loads(cli(f"aggregate m {source} --by Area --systemic 0.05 --json", *more).out)
        pd.testing.assert_frame_equal(
            pd.DataFrame(found).set_index("area"), expected, rtol=1e-9, check_index_type=False
        )

    agrees("book.csv")
    agrees("parts")
    with LocalCluster(n_workers=2, processes=False, **LOCAL) as cluster:
        agrees("parts", "--scheduler", cluster.scheduler_address)
    assert "no allowance for a bad year" in cli("aggregate m book.csv --alpha 0.1 --alpha 0.01").out
    assert cli("aggregate m book.csv --by holder --guaranteed -o fleets.csv").status == 0
    fleets = model.predict_aggregate(book, by="holder", guaranteed=True)
    assert pd.read_csv("fleets.csv").upper.tolist() == pytest.approx(fleets.upper.tolist())
    assert cli("aggregate m book.csv --guaranteed").refused("cap")
    assert cli("aggregate m book.csv --by region").refused("--by names 'region'")
