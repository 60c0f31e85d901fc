import hashlib
import itertools
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import claimband as cb
from claimband.conformal.partition import partition

TRIAGE = "triage policies.csv new.csv --loss amount -o out.csv"
BY_AGE = f"{TRIAGE} --score age --higher-is-safer"


@pytest.fixture(autouse=True)
def new(policies, tmp_path):
    table = policies[::-4].drop(columns=["nclaims", "amount"])
    table.to_csv(tmp_path / "new.csv", index=False)
    return table


def written():
    audit = json.loads(Path("out.csv.audit.json").read_text())
    return pd.read_csv("out.csv", dtype={"id": str}), audit


def test_decisions_stand_beside_the_book_with_an_audit_record(cli, policies, new):
    assert cli(f"{BY_AGE} --above 0 --alpha 0.27 --min-acceptance 0.3").status == 0
    found, audit = written()
    rule = cb.SelectiveRiskControl(0.27, 0.3).calibrate(policies.amount > 0, policies.age)
    assert list(found.decision == "accept") == list(rule.select(new.age))
    assert list(found.id) == list(new.id)
    assert 0 < audit["accepted"] == len(found.query(audit["accepts"].replace("score", "age"))) < 200
    for entry in audit["files"].values():
        assert entry["sha256"] == hashlib.sha256(Path(entry["name"]).read_bytes()).hexdigest()


def test_a_fresh_seed_is_recorded_and_repeats_the_run(cli, policies, new):
    line = f"{TRIAGE} --score expo --cap 1000 --alpha 0.15 --method sdr --weight age"
    cli(line)
    found, audit = written()
    rule = cb.SCoRE(0.15, random_state=audit["rule"]["seed"])
    rule.calibrate(policies.amount.clip(upper=1000) / 1000, policies.expo, policies.age)
    expected = rule.decide(new.expo, new.age)
    np.testing.assert_allclose(found[["e_value", "draw"]], expected[["e_value", "draw"]])
    assert list(found.decision == "accept") == list(expected.accept)
    cli(f"{line} --seed {audit['rule']['seed']}")
    assert written()[1]["files"] == audit["files"]


def test_a_model_scores_by_its_upper_bound_and_its_own_rows_do_not_calibrate(cli, policies, new):
    cli("fit policies.csv --counts nclaims --amount amount --drop id --trees 20 -o m")
    result = cli(f"{TRIAGE} --model m --above 500 --alpha 0.1 --method mdr")
    assert "only its held-out rows" in result.err
    found, model = written()[0], cb.load("m")
    held = policies.iloc[partition(800, 0.2, 0.2, 42)[2]]
    rule = cb.SCoRE(target="mdr").calibrate(held.amount > 500, model.predict_interval(held).upper)
    upper = model.predict_interval(new).upper
    np.testing.assert_allclose(found.score, upper)
    assert list(found.decision == "accept") == list(rule.select(upper))


def test_rows_that_void_the_guarantee_are_caught(cli, policies):
    model = cb.HurdleConformal(n_folds=2, random_state=1, n_jobs=1)
    model.fit(policies[["age", "amount"]], "amount")
    with pytest.warns(cb.ClaimbandWarning, match="at least in part"):
        model.calibrate(policies[:99], "amount").save("m")
    assert cli(f"{TRIAGE} --model m --above 0 --alpha 0.5").refused("trained on the calibration")
    cli(f"{BY_AGE.replace('new.csv', 'policies.csv')} --above 0 --alpha 0.5")
    assert "guarantee does not apply" in written()[1]["warnings"][0]


def test_the_threshold_is_shown_in_the_scores_own_sense(cli, new):
    result = cli(f"{TRIAGE} --score expo --above 0 --alpha 0.25 --min-acceptance 0.2")
    found, audit = written()
    assert f"Accepts: score < {audit['rule']['threshold']}" in result.out
    assert list(found.decision == "accept") == list(new.expo < audit["rule"]["threshold"])


def test_an_infeasible_target_refers_everyone_and_says_so(cli):
    result = cli(f"{BY_AGE} --above 0 --alpha 0.01")
    assert "Nearest feasible: alpha = " in result.err
    assert set(written()[0].decision) == {"refer"}


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (BY_AGE, "give --above or --cap"),
        (f"{TRIAGE} --above 0", "either --score"),
        (f"{TRIAGE} --above 0 --score nclaims", "--score names 'nclaims'"),
        (f"{TRIAGE} --above 0 --score area", "area"),
        (f"{BY_AGE.replace('new.csv', 'absent.csv')} --above 0", "Cannot read 'absent.csv'"),
        (f"{BY_AGE} --above 0 --cap 5", "not both"),
        (f"{BY_AGE} --above nan", "finite"),
        (f"{BY_AGE} --above 0 --weight expo", "--weight does not apply"),
        (f"{BY_AGE} --above 0 --method sdr --min-acceptance 0.5", "does not apply"),
        (f"{BY_AGE} --above 0 --save-rule rule", "must end in .claimband"),
        (f"{BY_AGE} --above 0 --audit out.csv", "different files"),
        (f"{BY_AGE} --above 0 --audit new.csv", "also an input"),
    ],
)
def test_mistakes_are_one_line_and_write_nothing(cli, line, message):
    assert cli(f"{line} --alpha 0.2").refused(message)
    assert not list(Path().glob("*out*"))


def test_a_full_disk_under_the_audit_record_is_one_line(cli, disk_fills_at):
    disk_fills_at("pathlib.Path.write_text")
    result = cli(f"{BY_AGE} --above 0 --alpha 0.27")
    assert result.refused("Cannot write 'out.csv.audit.json': No space left")
    assert not [*Path().glob(".partial*"), *Path().glob("out*")]


@pytest.mark.parametrize("failing", range(4))
def test_decisions_and_audit_appear_together_or_not_at_all(cli, monkeypatch, failing):
    cli(f"{BY_AGE} --above 0 --alpha 0.27 --min-acceptance 0.3")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    moves, replace = itertools.count(), Path.replace

    def unreliable(source, target):
        if next(moves) == failing:
            raise PermissionError(13, "Permission denied")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    assert cli(f"{BY_AGE} --above 0 --alpha 0.5").refused("Cannot write 'out.csv")
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_saved_rule_decides_alike_and_insists_on_its_own_score(cli):
    cli("fit policies.csv --learner glm --amount amount --exposure expo --drop id,nclaims -o m")
    scoring = "--model m --score-by exceedance --above 500"
    learning = "--alpha 0.2 --method sdr --save-rule rule.claimband"
    assert "Calibration risks referred: " in cli(f"{TRIAGE} {scoring} {learning}").out
    first = written()[0]
    chance = cb.load("m").predict_distribution(first).exceedance(500)
    np.testing.assert_allclose(first.score, chance)
    again = "triage rule.claimband new.csv -o out.csv"
    assert cli(f"{again} {scoring}").status == 0
    pd.testing.assert_frame_equal(written()[0], first)
    assert cli(f"{again} --model m").refused("The rule's score is the model's chance of an amount")
    assert cli(f"{again} {scoring} --alpha 0.3").refused("--alpha does not apply to a saved rule")
    cb.SelectiveRiskControl(0.2).calibrate(np.zeros(99), range(99)).save("rule.claimband")
    assert cli(f"{again} {scoring}").refused("This rule accepts high scores")
    assert cli("predict rule.claimband new.csv").refused("holds a rule, and not a model")


@pytest.mark.parametrize("of_release_2", [False, True])
@pytest.mark.parametrize("name", ["the column 'x'", "the model's upper bound", "my score"])
def test_a_name_that_a_person_gave_the_score_is_only_a_reminder(cli, name, of_release_2):
    rule = cb.SCoRE(0.2).calibrate(np.zeros(99), range(99), score_name=name)
    if of_release_2:  # It did not record whose name this was, and went by the words.
        del rule.record_["score_exact"]
    rule.save("rule.claimband")
    result = cli("triage rule.claimband new.csv --score age -o out.csv")
    if of_release_2 and name != "my score":
        assert result.refused("but these flags give the column 'age'")
    else:
        assert result.status == 0
        assert "Check that the column 'age' is the same" in result.err


def test_on_a_real_book_a_claim_model_accepts_the_safer_risks_and_two_stage_is_backwards(cli):
    cb.load_data("ausprivauto0405").drop(columns="ClaimOcc").to_parquet("aus.parquet")
    pd.read_parquet("aus.parquet")[:500].to_parquet("new.parquet")
    fit = "fit aus.parquet --counts ClaimNb --amount ClaimAmount --exposure Exposure -o m"
    line = "triage aus.parquet new.parquet --loss ClaimAmount --above 1000 --model m -o out.csv"
    cli(f"{fit} --learner forest")
    for score in ("upper", "expected", "exceedance"):
        assert "backwards" not in cli(f"{line} --alpha 0.027 --method sdr --score-by {score}").err
        risks = written()[1]["calibration_risks"]
        assert risks["accept"]["share"] > 0.3
        assert risks["accept"]["mean_loss"] < 0.8 * risks["refer"]["mean_loss"]
    cli(f"{fit} --trees 100")
    assert "The score runs backwards" in cli(f"{line} --alpha 0.03 --method mdr").err


def test_labels_stay_text_in_the_decisions(cli, new):
    new.assign(area="=1+1").to_csv("new.csv", index=False)
    cli(f"{BY_AGE} --above 0 --alpha 0.27")
    assert set(written()[0].area) == {"'=1+1"}
