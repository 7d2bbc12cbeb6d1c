"""The rows do not depend on where the slices run."""

import multiprocessing
import os
import pickle
import signal
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest

from screening_cases import START, made_up_catalog, reference_ephemeris, rows_of
from sidestep.formats.ephemerides.many import read_ephemerides
from sidestep.formats.ephemerides.odm_writer import oem_kvn
from sidestep.model.conjunctions.approach import Volume
from sidestep.screening.objects.population import Population
from sidestep.screening.screen import dask_executor, screen

CATALOG = made_up_catalog(13, 1500)
SETTINGS = {
    "start": START,
    "hours": 20,
    "volume": Volume.sphere(20e3),
}
IN_MEMORY = reference_ephemeris(CATALOG, 1, START, range(0, 20000, 60))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Files of objects that have approaches. One lacks some states, which are filled in."""
    folder = tmp_path_factory.mktemp("ephemerides")
    for place, number in enumerate(sorted({row.id2 for row in rows_of(screen(CATALOG, **SETTINGS))[:12]})):
        times_s = np.delete(np.arange(0, 20000, 60), range(20, 30) if place == 1 else [])
        (folder / f"{number}.oem").write_text(
            oem_kvn(reference_ephemeris(CATALOG, number, START, times_s), created=START)
        )
    return folder


def screened(folder, executor=None, **settings):
    given = [IN_MEMORY, *read_ephemerides(folder, executor=executor)]
    return rows_of(screen(CATALOG, ephemerides=given, executor=executor, **SETTINGS, **settings))


@pytest.fixture(scope="module")
def local_rows(folder):
    rows = screened(folder, threads=1)
    assert len(rows) > 100
    return rows


def test_tasks_carry_paths_and_not_states(folder):
    given = read_ephemerides(folder)
    states_bytes = sum(each.segments[0].states_m.nbytes for each in given)
    assert len(pickle.dumps(Population(CATALOG, (), given, START, 20000.0).pieces)) < states_bytes / 15


def test_threads(folder, local_rows):
    reports = []
    assert screened(folder, threads=3, progress=lambda *done: reports.append(done)) == local_rows
    assert reports == [(done, len(reports)) for done in range(1, len(reports) + 1)]


def test_processes(folder, local_rows):
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert screened(folder, pool) == local_rows


def test_a_dask_cluster_that_loses_a_worker(folder, local_rows):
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
            found = screened(folder, executor, progress=kill_once)
    assert killed[0] > 0
    assert found == local_rows
