"""A cluster of worker processes on loopback gives the results of a single machine."""

import os
import socket
import sys
from contextlib import contextmanager
from pathlib import Path

import dask
import numpy as np
import pandas as pd
import psutil
import pytest
from distributed import Client, LocalCluster

import claimband as cb
from claimband.batch import partitions
from claimband.cli import main
from claimband.common import cluster as ours
from claimband.learners.forest import growth
from portfolios import assert_same, book, fitted, parts


@contextmanager
def two_workers():
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        client.wait_for_workers(2)
        yield client


@pytest.fixture(scope="module")
def client():
    with two_workers() as client:
        yield client


@pytest.fixture
def own_client():
    """For a test that kills a worker: a cluster does not always replace one."""
    with two_workers() as client:
        yield client


@pytest.fixture(autouse=True)
def _in_a_new_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line):
    with pytest.raises(SystemExit) as stop:
        main(line.split())
    return stop.value.code


def tasks_run(client):
    return client.run(lambda dask_worker: dask_worker.state.executed_count)


def losing_a_worker(client):
    """`across_workers`, but after two results a worker that holds the shared data is killed."""

    def across_workers(*arguments):
        for number, result in enumerate(ours.across_workers(*arguments)):
            if number == 2:
                held = client.has_what().items()
                address = next(a for a, keys in held if any("prepare" in key for key in keys))
                psutil.Process(client.run(os.getpid)[address]).kill()
            yield result

    return across_workers


@pytest.mark.parametrize("method", ["split", "oob"])
@pytest.mark.parametrize("recipe", ["paper", "scripts"])
def test_intervals_are_the_same_and_both_workers_grow_trees(client, method, recipe):
    train, calibration, new = parts()
    before, options = tasks_run(client), {"n_trees": 600, "recipe": recipe}
    with cb.on_cluster(client.scheduler.address):
        there = fitted(method, train, calibration, **options)
    after = tasks_run(client)
    here = fitted(method, train, calibration, **options)
    assert_same(there.predict_interval(new), here.predict_interval(new))
    assert all(after[worker] > before[worker] for worker in before)
    assert tasks_run(client) == after


def test_the_forest_is_the_same_when_a_worker_is_stopped_midway(own_client, monkeypatch):
    table, workers = book(2000, 1), set(own_client.nthreads())
    expected = cb.Forest(900, random_state=1).fit(table, "y")
    monkeypatch.setattr(growth, "across_workers", losing_a_worker(own_client))
    with cb.on_cluster(own_client):
        found = cb.Forest(900, random_state=1).fit(table, "y")
    assert not workers <= set(own_client.nthreads())
    np.testing.assert_array_equal(found.trees_.value, expected.trees_.value)
    np.testing.assert_array_equal(found.oob_prediction_, expected.oob_prediction_)


def test_fit_writes_the_same_model(client):
    book(500, 1).to_csv("policies.csv", index=False)
    line = "fit policies.csv --counts d --severity y --trees 70 -o"
    assert run(f"{line} here") == run(f"{line} there --scheduler {client.scheduler.address}") == 0
    assert_same(*(cb.load(name).predict_interval(book(50, 2)) for name in ("here", "there")))


def test_a_claim_model_is_fitted_and_scored_as_on_one_machine(client):
    new, there = book(300, 2).assign(id=range(300)), f"--scheduler {client.scheduler.address}"
    book(900, 1).to_csv("policies.csv", index=False)
    new.to_parquet("book", partition_cols=["fuel"], index=False)
    before, line = tasks_run(client), "fit policies.csv --counts d --amount y --learner forest -o"
    assert run(f"{line} here") == run(f"{line} there {there}") == 0
    assert tasks_run(client) != before
    assert run(f"predict there book -o scored --exceeds 300 {there}") == 0
    found, model = pd.read_parquet("scored").sort_values("id", ignore_index=True), cb.load("here")
    expected = model.predict_interval(new)
    expected["exceeds_300"] = model.predict_distribution(new).exceedance(300)
    assert_same(found[expected.columns], expected)


def test_a_folder_is_scored_the_same_when_a_worker_is_stopped_midway(own_client, monkeypatch):
    model, new = fitted("split", *parts()[:2]), book(6000, 4).assign(id=range(6000))
    model.save("model")
    new.assign(lot=new.id % 40).to_parquet("book", partition_cols=["fuel", "lot"], index=False)
    workers = set(own_client.nthreads())
    monkeypatch.setattr(partitions, "across_workers", losing_a_worker(own_client))
    assert run(f"predict model book -o scored --scheduler {own_client.scheduler.address}") == 0
    assert not workers <= set(own_client.nthreads())
    files = [sorted(p.relative_to(f) for p in Path(f).rglob("*")) for f in ("book", "scored")]
    assert files[0] == files[1]
    found = pd.read_parquet("scored").sort_values("id", ignore_index=True)
    assert_same(found[["prediction", "lower", "upper"]], model.predict_interval(new))


def test_a_workers_warnings_and_errors_name_the_part(client, capfd):
    fitted("split", *parts()[:2]).save("model")
    Path("book").mkdir()
    book(5, 1).assign(fuel="steam").to_parquet("book/a.parquet")
    line = f"predict model book --scheduler {client.scheduler.address} -o"
    assert run(f"{line} first") == 0
    assert "warning: a.parquet: Column 'fuel' has levels not seen" in capfd.readouterr().err
    book(5, 1).drop(columns="age").to_parquet("book/b.parquet")
    assert run(f"{line} second") == 2
    assert "error: b.parquet: The table lacks columns" in capfd.readouterr().err
    assert sorted(path.name for path in Path().iterdir()) == ["book", "first", "model"]


def test_workers_of_another_release_are_refused(client, monkeypatch):
    monkeypatch.setattr(ours, "__version__", "0.0.0")
    with pytest.raises(cb.InputError, match="but this is 0.0.0"), cb.on_cluster(client):
        pass


def test_a_scheduler_that_does_not_answer_is_one_error():
    with socket.socket() as idle, dask.config.set({"distributed.comm.timeouts.connect": "0.3s"}):
        idle.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{idle.getsockname()[1]}"
        with pytest.raises(cb.InputError, match="Cannot use the cluster"), cb.on_cluster(address):
            pass


def test_missing_dask_names_its_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(cb.MissingDependencyError, match="pip install"), cb.on_cluster("unused"):
        pass
