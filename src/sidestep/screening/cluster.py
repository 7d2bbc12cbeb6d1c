"""A Dask cluster as an executor for `screen`."""

from collections.abc import Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import contextmanager

from sidestep.errors import InputError, import_extra
from sidestep.screening.tracks.ephemerides import release_states

_PATIENCE_S = 20


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """Yield an executor that runs tasks on a running Dask scheduler. The scheduler reassigns a lost worker's tasks."""
    distributed = import_extra("distributed", "cluster", "Screening on a Dask cluster")
    fix = "Check the address, such as tcp://host:8786, and that the scheduler and its workers run this Sidestep"
    try:
        client = distributed.Client(address, timeout=_PATIENCE_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers ({error})", source=address, fix=fix) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_PATIENCE_S)
            yield client.get_executor(pure=False)
            client.run(release_states, on_error="ignore")
        except (OSError, CancelledError, ImportError, distributed.KilledWorker) as error:
            raise InputError(f"the cluster could not do the work ({error})", source=address, fix=fix) from None
