"""Both data loaders, against a folder and against a server on this machine."""

import shutil
import threading
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import numpy as np
import pytest

import claimband as cb
from claimband.files.portfolios import data_file, portfolios
from support import LOAD_PACKAGE, run_r

NAME = "swautoins"


@pytest.fixture
def served(tmp_path, monkeypatch):
    """A folder with one portfolio, its address, and the requests that it has had."""
    folder, requests = tmp_path / "served", []
    folder.mkdir()
    shutil.copyfile(data_file(NAME), folder / f"{NAME}.rda")

    class Handler(SimpleHTTPRequestHandler):
        def log_request(self, *_):
            requests.append(self.path)

    for name, value in {"CLAIMBAND_DATA": "", "no_proxy": "127.0.0.1"}.items():
        monkeypatch.setenv(name, value)
    for name in ("XDG_CACHE_HOME", "R_USER_CACHE_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "cache"))
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, f"http://127.0.0.1:{server.server_port}/", requests
        server.shutdown()


def in_python(name, **options):
    try:
        return str(len(cb.load_data(name, **options)))
    except (cb.InputError, cb.ClaimbandWarning) as error:
        return str(error)


def in_r(name, **options):
    arguments = "".join(f', {k} = "{str(v).replace(chr(92), "/")}"' for k, v in options.items())
    call = f'as.character(nrow(load_data("{name}"{arguments})))'
    handlers = "claimband_error = conditionMessage, claimband_warning = conditionMessage"
    return run_r(f"{LOAD_PACKAGE}give(said = tryCatch({call}, {handlers}))")["said"][0]


@pytest.mark.parametrize("load", [in_python, in_r])
def test_a_file_is_fetched_once_and_kept_only_if_it_is_the_published_one(load, served, tmp_path):
    folder, mirror, requests = served
    assert [load(NAME, mirror=mirror) for _ in range(2)] == ["2182"] * 2
    assert requests == [f"/{NAME}.rda"]
    (kept,) = (tmp_path / "cache").rglob("*.rda")
    kept.write_bytes(b"damaged")
    assert load(NAME, mirror=mirror) == "2182"
    assert len(requests) == 2

    assert load("usworkcomp", mirror=mirror).startswith("Cannot download")
    shutil.copyfile(kept, folder / "usworkcomp.rda")
    assert "is not the published file. Save it in a folder" in load("usworkcomp", mirror=mirror)
    assert list(kept.parent.iterdir()) == [kept]


@pytest.mark.parametrize("load", [in_python, in_r])
def test_a_folder_serves_in_place_of_a_download(load, served):
    folder, mirror, requests = served
    assert load(NAME, folder=folder, mirror=mirror) == "2182"
    assert portfolios()["mtpl"]["url"] in load("mtpl", folder=folder, mirror=mirror)
    shutil.copyfile(folder / f"{NAME}.rda", folder / "usworkcomp.rda")
    assert "so results may differ" in load("usworkcomp", folder=folder, mirror=mirror)
    assert requests == []


def test_every_portfolio_has_its_published_hash_and_the_same_shape_in_both():
    paths = [data_file(name) for name in portfolios()]
    folders = ", ".join(f'"{path.parent.as_posix()}"' for path in paths)
    code = f"""{LOAD_PACKAGE}options(warn = 2)
    tables <- Map(load_data, c({", ".join(map(repr, portfolios()))}), c({folders}))
    give(shapes = sapply(tables, dim))"""
    np.testing.assert_array_equal(
        run_r(code)["shapes"], np.ravel([cb.load_data(name).shape for name in portfolios()])
    )
