import json
import os
import subprocess
import sys

from matplotlib.image import imread

from support import require_bridge, require_linux_forests


def test_computes_the_published_row_with_no_r_to_be_found(tmp_path):
    require_linux_forests()
    line = "-m claimband reproduce synthetic --method split_rf --json --plot fifty.png"
    done = subprocess.run(
        [sys.executable, *line.split()],
        env={**os.environ, "PATH": str(tmp_path), "R_HOME": str(tmp_path)},
        cwd=tmp_path,
        capture_output=True,
        check=True,
    )
    (row,) = json.loads(done.stdout)
    assert (row["dataset"], row["method"]) == ("synthetic", "split_rf")
    assert f"{row['coverage']:.2%} {row['mean_width']:.2f}" == "90.29% 12161.26"
    assert imread(tmp_path / "fifty.png").std() > 0


def test_mistakes_are_refused_before_any_work(cli):
    assert cli("reproduce mtpl --data .").refused("/heltongraziadei/conformal-fs/")
    assert cli("reproduce synthetic --plot fifty.doc").refused("must end in .png")
    assert cli("reproduce injury --method oob").refused("--method does not apply to injury")


def test_r_gives_the_published_row_too(cli):
    require_bridge()
    lines = cli("reproduce synthetic --method split_gamma --backend r").out.splitlines()
    assert lines[2].split()[:7] == ["split_gamma", *["90.25%", "23,717.68"] * 3]
    assert lines[2].endswith("equals paper and scripts")
