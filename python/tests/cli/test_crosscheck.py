import json

import pytest

from claimband.conformal import scores
from claimband.conformal.ranks import Level
from claimband.learners.stages import Stage
from claimband.published import two_stage
from claimband.tables import schema as encoder
from support import require_bridge

COMMAND = "crosscheck policies.csv --counts nclaims --amount amount --exposure expo --drop id"
STAGES = ["encoding", "frequency", "severity", "spread", "threshold", "bounds"]
GLMS = "--frequency glm --severity-model glm --spread glm"


@pytest.fixture(autouse=True)
def bridge(policies):
    require_bridge()


@pytest.mark.parametrize("flags", ["", "--method oob", "--recipe scripts --spread glm", GLMS])
def test_the_languages_agree(cli, flags):
    result = cli(f"{COMMAND} --trees 40 {flags}")
    assert (result.status, result.err) == (0, "")
    rows = [line.split() for line in result.out.splitlines()[1:7]]
    assert [stage for stage, _ in rows] == STAGES
    assert all(float(difference) <= 1e-9 for _, difference in rows)
    assert "agree to within 1e-09, on 800 policies" in result.out


def spoil(stage, monkeypatch):
    """Put a fault into one step of the Python side."""
    if stage == "encoding":
        by_case = lambda labels: sorted(labels, key=str.lower)  # noqa: E731
        monkeypatch.setattr(encoder, "sorted", by_case, raising=False)
    elif stage in two_stage.ROLES:
        predict = Stage.predict
        monkeypatch.setattr(
            Stage, "predict", lambda s, *a: predict(s, *a) * (1 + 1e-7 * (s.role == stage))
        )
    else:
        module, name = (Level, "pick") if stage == "threshold" else (scores, "half_widths")
        step = getattr(module, name)
        monkeypatch.setattr(module, name, lambda *a, **k: step(*a, **k) * (1 + 1e-7))


@pytest.mark.parametrize("stage", STAGES)
def test_the_first_divergence_is_named(cli, stage, monkeypatch):
    spoil(stage, monkeypatch)
    result = cli(f"{COMMAND} --trees 10")
    assert result.status == 1
    assert f"first diverge at {stage}, beyond 1e-09" in result.out


def test_the_tolerance_decides(cli, monkeypatch):
    spoil("threshold", monkeypatch)
    assert cli(f"{COMMAND} {GLMS} --tolerance 1e-6").status == 0
    result = cli(f"{COMMAND} {GLMS} --json")
    rows = json.loads(result.out)
    assert result.status == 1
    assert [row["stage"] for row in rows if not row["agrees"]] == ["threshold", "bounds"]
    assert rows[4]["difference"] == pytest.approx(1e-7, rel=1e-3)


@pytest.mark.parametrize(
    ("flags", "message"),
    [("--method oob --spread glm", "needs an unfitted forest"), ("--tolerance nan", "tolerance")],
)
def test_mistakes_are_refused(cli, flags, message):
    assert cli(f"{COMMAND} {flags}").refused(message)
