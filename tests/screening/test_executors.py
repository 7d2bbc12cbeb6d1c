"""The rows do not depend on where the slices run."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor

import pytest

from screening_cases import START, made_up_catalog, reference_ephemeris, rows_of
from sidestep.model.approach import Volume
from sidestep.screening.cluster import dask_executor
from sidestep.screening.screen import screen

CATALOG = made_up_catalog(13, 1500)
SETTINGS = {
    "start": START,
    "hours": 20,
    "volume": Volume.sphere(20e3),
    "ephemerides": [reference_ephemeris(CATALOG, 1, START, range(0, 20000, 60))],
}


@pytest.fixture(scope="module")
def local_rows():
    rows = rows_of(screen(CATALOG, threads=1, **SETTINGS))
    assert len(rows) > 100
    return rows


def test_threads(local_rows):
    reports = []
    assert rows_of(screen(CATALOG, threads=3, progress=lambda *done: reports.append(done), **SETTINGS)) == local_rows
    assert reports == [(done, len(reports)) for done in range(1, len(reports) + 1)]


def test_processes(local_rows):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert rows_of(screen(CATALOG, executor=pool, **SETTINGS)) == local_rows


def test_a_dask_cluster_that_loses_a_worker(local_rows):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    loopback["scheduler_kwargs"]["dashboard"] = False
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **loopback) as cluster:
        victim, killed = next(iter(cluster.workers.values())).pid, []

        def kill_once(done, total):
            if not killed:
                os.kill(victim, signal.SIGKILL)
                killed.append(total - done)

        with dask_executor(cluster.scheduler_address) as executor:
            found = screen(CATALOG, executor=executor, progress=kill_once, **SETTINGS)
    assert killed[0] > 0
    assert rows_of(found) == local_rows
