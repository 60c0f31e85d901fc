import re

import pytest

from claimband.cli import claimband

MANY_FLAGS = 10


def test_each_summary_fits_on_its_line(cli, monkeypatch):
    monkeypatch.setenv("COLUMNS", "80")
    lines = cli("--help").out.split("Commands:\n")[1].splitlines()
    assert [line.split()[0] for line in lines] == sorted(claimband.commands)
    assert [line for line in lines if line.endswith("...") or not line.endswith(".")] == []


@pytest.mark.parametrize("name", claimband.commands)
def test_each_flag_is_listed_once_and_many_have_headings(cli, name):
    shown = cli(f"{name} --help").out.split(":\n", 1)[1]  # From the first heading on.
    flags = [opt for each in claimband.commands[name].params for opt in each.opts if opt[0] == "-"]
    listed = " ".join(re.findall(r"^  (-[\w-]+(?:, -[\w-]+)*)", shown, re.MULTILINE))
    assert sorted(listed.replace(",", "").split()) == sorted([*flags, "-h", "--help"])
    if len(flags) > MANY_FLAGS:
        assert shown.split("Other options:")[1].split()[:2] == ["-h,", "--help"]


def test_spread_does_not_offer_the_hurdle(cli):
    spread = cli("fit --help").out.split("  --spread")[1].split("  --trees")[0]
    assert "Two-stage" in spread
    assert "hurdle" not in spread
