import numpy as np
import openpyxl
import pandas as pd
import pytest

from claimband.errors import InputError
from claimband.files import (
    check_output,
    read_table,
    sheet_writer,
    whole_file,
    write_chunks,
    write_table,
)

EXTENSIONS = ["csv", "tsv", "csv.gz", "parquet", "xlsx"]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_chunks_round_trip_exactly(tmp_path, extension):
    rng = np.random.default_rng(1)
    doubles = rng.normal(size=194) * 10.0 ** rng.integers(-300, 300, 194)
    frame = pd.DataFrame(
        {
            "x": [*doubles, 0.1 + 0.2, 5e-324, 12345678901234567.0, np.inf, -np.inf, np.nan],
            "note": ['a,"b"\nc', "Łódź", None, "x\ty"] * 50,
            "day": pd.to_datetime(["2024-02-01 00:00", "2024-02-01 10:30"] * 100).as_unit("us"),
        },
        index=pd.RangeIndex(1, 201),
    )
    path = tmp_path / f"out.{extension}"
    write_chunks([frame[:0], frame[:70], frame[70:]], path)
    pd.testing.assert_frame_equal(read_table(path), frame, check_exact=True)


def test_standard_output_is_plain_csv(capsys):
    frame = pd.DataFrame({"id": [12345678901.0, 2], "upper": [np.inf, None], "ok": [True, False]})
    write_table(frame, None)
    assert capsys.readouterr().out == "id,upper,ok\n12345678901,Inf,TRUE\n2,,FALSE\n"


def test_text_cannot_become_a_formula(tmp_path):
    risky, safe = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1"], ["-5", "-1.234,5", "-1e-3", "-"]
    frame = pd.DataFrame({"=name": risky + safe})
    write_table(frame, tmp_path / "out.csv")
    written = pd.read_csv(tmp_path / "out.csv").to_dict("list")
    assert written == {"'=name": [f"'{text}" for text in risky] + safe}
    write_table(frame, tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx").active["A"]
    assert [(c.value, c.data_type) for c in cells] == [(t, "s") for t in ["=name", *risky, *safe]]


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_an_interrupted_write_leaves_the_old_file(tmp_path, extension):
    def frames():
        yield pd.DataFrame({"x": [1.0]})
        raise KeyboardInterrupt

    path = tmp_path / f"out.{extension}"
    path.write_text("old")
    with pytest.raises(KeyboardInterrupt):
        write_chunks(frames(), path)
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_whole_file_has_normal_permissions_or_keeps_the_old_ones(tmp_path):
    normal, path = tmp_path / "normal", tmp_path / "new"
    normal.touch()
    with whole_file(path) as partial:
        partial.write_text("a")
        assert not path.exists()
    assert path.stat().st_mode == normal.stat().st_mode
    path.chmod(0o600)
    private = path.stat().st_mode  # Windows keeps only whether it may be written.
    with whole_file(path) as partial:
        partial.write_text("b")
    assert (path.read_text(), path.stat().st_mode) == ("b", private)


@pytest.mark.parametrize(
    ("name", "cause"),
    [("out.doc", "must end in"), ("absent/out.csv", "does not exist"), ("taken.csv", "a folder")],
)
def test_a_bad_target_is_refused_up_front(tmp_path, name, cause):
    (tmp_path / "taken.csv").mkdir()
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)


def test_too_many_rows_for_a_sheet_are_refused(tmp_path):
    with pytest.raises(InputError, match="write CSV or Parquet"):
        write_table(pd.DataFrame({"x": np.zeros(sheet_writer.SHEET_ROWS + 1)}), tmp_path / "o.xlsx")
    assert list(tmp_path.iterdir()) == []
