"""Public portfolios, from the files as they are shipped to held-out figures in one command."""

import json

import pytest

import claimband as cb
from claimband.files.portfolios import data_file, portfolios

PG16 = (
    "pg16trainpol --claims pg16trainclaim --on PolicyID,LicNb,Year,BeginDate,EndDate --amount "
    "ClaimCharge --exposure Exposure --negative floor --holder PolicyID --drop ClaimNb"
)
PG17 = (
    "pg17trainpol --claims pg17trainclaim --on id_client,id_vehicle --amount claim_amount "
    "--negative floor --holder id_client --drop id_policy,id_year"
)
BOOKS = {
    PG16: "4,568 6,403,022.20",
    PG17: "14,243 11,724,608.37",
    "freMPL1 --amount ClaimAmount --exposure Exposure --negative floor --drop ClaimInd": "added",
    "swautoins --amount Payment --exposure Insured --drop Claims --text Zone,Make": "",
    "usworkcomp --amount LOSS --exposure PR --text CL": "",
    "usprivautoclaim --amount PAID": "",
}


@pytest.mark.parametrize("line", BOOKS, ids=[line.split()[0] for line in BOOKS])
def test_one_command(cli, line):
    words = [data_file(word) if word in portfolios() else word for word in line.split()]
    result = cli("fit --learner forest --json -o m", *words)
    assert BOOKS[line] in " ".join(result.err.split())
    figures = json.loads(result.out)[0]
    assert figures["coverage"] > 0.9 - 3 * (0.18 / figures["n"]) ** 0.5


def test_claims_are_joined_for_any_method(cli):
    policies, claims = cb.example_book(1000)
    policies.to_csv("p.csv", index=False)
    claims.rename(columns={"policy": "no"}).to_parquet("c.parquet")
    line = "fit p.csv --claims c.parquet --on policy=no --amount paid --holder holder -o m"
    assert cli(line).refused('negative="floor"')
    assert cli(f"{line} --counts year").refused("counts the claims itself")
    assert cli("fit p.csv --on policy --amount paid -o m").refused("needs all of")
    result = cli(f"{line} --negative floor --claim-cap 5000 --trees 10 --text year")
    assert f"claims capped {(claims.paid > 5000).sum()} " in " ".join(result.out.split())
    assert "policy" not in cb.load("m").fitted_.columns()
    assert cli("predict m p.csv -o out.csv").status == 0
