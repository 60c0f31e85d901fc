"""A damaged file loads as the same model or not at all."""

import hashlib
import io
import json
import zipfile
from functools import reduce
from operator import getitem

import numpy as np
import pytest

import claimband as cb
from portfolios import assert_same, fitted, parts

TRAIN, CALIBRATION, NEW = parts(exposure=True)
SCORES, FOREST = "arrays/scores", "arrays/stages/severity/learner"
REMOVED = object()


@pytest.fixture(scope="module")
def model():
    return fitted("split", TRAIN, CALIBRATION, exposure="years", frequency=cb.GLM(), n_trees=3)


@pytest.fixture
def path(model, tmp_path):
    model.save(tmp_path / "model.claimband")
    return tmp_path / "model.claimband"


def unpack(path):
    with zipfile.ZipFile(io.BytesIO(path.read_bytes())) as archive:
        entries = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(entries["manifest.json"]), entries


def pack(path, entries):
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in entries.items():
            archive.writestr(name, content)


def pack_with_fresh_checksums(path, manifest, entries):
    for name, description in manifest["arrays"].items():
        description["sha256"] = hashlib.sha256(entries[name]).hexdigest()
    text = json.dumps(manifest).encode()
    digest = hashlib.sha256(text).hexdigest()
    pack(path, entries | {"manifest.json": text, "manifest.sha256": digest})


def test_the_file_is_plain_json_and_little_endian_arrays(model, path):
    manifest, entries = unpack(path)
    assert (manifest["format"], manifest["format_version"]) == ("claimband", 3)
    assert manifest["written_by"]["claimband"] == cb.__version__
    assert set(entries) == {"manifest.json", "manifest.sha256", *manifest["arrays"]}
    np.testing.assert_array_equal(np.frombuffer(entries[SCORES], "<f8"), model.scores_)
    pack_with_fresh_checksums(path, manifest, entries)
    assert_same(cb.load(path).predict_interval(NEW), model.predict_interval(NEW))


def test_files_that_are_no_model(path):
    with pytest.raises(cb.ModelFileError, match="Cannot read"):
        cb.load(path.with_name("absent"))
    with pytest.raises(cb.ModelFileError, match="Cannot read"):
        cb.load(path.parent)
    pack(path, {"sheet.xml": b""})
    with pytest.raises(cb.ModelFileError, match="not a claimband model file"):
        cb.load(path)


def test_truncated_files(path):
    content = path.read_bytes()
    for length in np.linspace(0, len(content) - 1, 40, dtype=int):
        path.write_bytes(content[:length])
        with pytest.raises(cb.ModelFileError, match="truncated"):
            cb.load(path)


def test_every_entry_is_checked(path):
    _, entries = unpack(path)
    for name, content in entries.items():
        if name == "manifest.json":
            altered = content.replace(b'"rows": 300', b'"rows": 301')
        else:
            altered = bytes([content[0] ^ 1]) + content[1:]
        for damaged in (entries | {name: altered}, {k: v for k, v in entries.items() if k != name}):
            pack(path, damaged)
            with pytest.raises(cb.ModelFileError, match="altered"):
                cb.load(path)


@pytest.mark.parametrize(("version", "message"), [(4, "Upgrade"), (0, "altered"), ("1", "altered")])
def test_other_versions(path, version, message):
    manifest, entries = unpack(path)
    pack_with_fresh_checksums(path, manifest | {"format_version": version}, entries)
    with pytest.raises(cb.ModelFileError, match=message):
        cb.load(path)


def test_random_damage_never_gives_another_model(model, path):
    content, expected = path.read_bytes(), model.predict_interval(NEW)
    directory = content.index(b"PK\x01\x02")
    rng, refused = np.random.default_rng(0), 0
    for trial in range(500):
        # Half the damage goes to the zip's directory, which no checksum covers.
        at = rng.integers(directory * (trial % 2), len(content))
        cut, added = [(1, 1), (1, 1), (4, 4), (3, 0), (0, 3)][trial % 5]
        path.write_bytes(content[:at] + rng.bytes(added) + content[at + cut :])
        try:
            loaded = cb.load(path)
        except cb.ModelFileError:
            refused += 1
        else:
            assert_same(loaded.predict_interval(NEW), expected)
    assert 250 < refused < 500


@pytest.mark.parametrize(
    ("place", "value"),
    [
        ("kind", "hurdle"),
        ("recipe", "other"),
        ("options/colour", 1),
        ("floor", 0),
        ("floor", True),
        ("floor", 10**400),
        ("floor", REMOVED),
        ("scores", [1, 2]),
        ("training/rows", "many"),
        ("layout/counts", None),
        ("layout/counts", "age"),
        ("layout/counts_position", 99),
        ("layout/exposure", None),
        ("layout/schema/columns/0/name", "other"),
        ("layout/schema/columns/0/median", float("nan")),
        ("layout/schema/columns/1/levels", "abc"),
        ("layout/schema/columns/1/levels", ["a", "a", "b"]),
        ("layout/schema/columns/1/commonest", 0),
        ("stages/spread", None),
        ("stages/severity", None),
        ("stages/severity/feed", "codes"),
        ("stages/severity/offset", True),
        ("stages/severity/learner/kind", "pickle"),
        ("stages/severity/learner/options/n_trees", 4),
        ("stages/severity/learner/options/log_target", REMOVED),
        ("stages/spread/learner/options/log_target", "false"),
        ("stages/frequency/offset", False),
        ("stages/frequency/learner/exposure", None),
        ("stages/frequency/learner/intercept", None),
        ("stages/frequency/learner/effects", {"$array": SCORES}),
    ],
    ids=lambda value: "removed" if value is REMOVED else str(value)[:45],
)
def test_invalid_manifest_with_good_checksums(path, place, value):
    manifest, entries = unpack(path)
    *parents, last = (int(key) if key.isdigit() else key for key in place.split("/"))
    record = reduce(getitem, parents, manifest["model"])
    if value is REMOVED:
        del record[last]
    else:
        record[last] = value
    pack_with_fresh_checksums(path, manifest, entries)
    with pytest.raises(cb.ModelFileError, match="does not hold a valid model"):
        cb.load(path)


@pytest.mark.parametrize(
    ("name", "position", "value"),
    [
        (SCORES, 0, -1),
        (SCORES, 0, 1e9),
        (SCORES, -1, np.nan),
        (f"{FOREST}/feature", 0, 200),
        (f"{FOREST}/feature", 0, 0),
        (f"{FOREST}/feature", -1, 1),
        (f"{FOREST}/sizes", 0, -1),
        (f"{FOREST}/sizes", 0, 1),
        (f"{FOREST}/value", 0, np.inf),
    ],
)
def test_invalid_array_with_good_checksums(path, name, position, value):
    manifest, entries = unpack(path)
    array = np.frombuffer(entries[name], manifest["arrays"][name]["type"]).copy()
    array[position] = value
    pack_with_fresh_checksums(path, manifest, entries | {name: array.tobytes()})
    with pytest.raises(cb.ModelFileError, match="does not hold a valid model"):
        cb.load(path)
