"""Reading ephemerides by the thousand, on all cores or on a cluster's workers."""

from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace

from sidestep.errors import InputError
from sidestep.formats.ephemerides.ephemeris import ephemerides_in
from sidestep.formats.text.decoding import FilePath
from sidestep.formats.text.inputs import expand
from sidestep.formats.text.packing import Stamped
from sidestep.model.objects.ephemeris import Ephemeris, Segment, SegmentOrigin
from sidestep.model.progress import Progress, thread_count

_MOST_FILES_A_TASK = 32
_LEAST_TASKS = 256


def read_ephemerides(
    paths: FilePath | Iterable[FilePath],
    *,
    on_error: Callable[[InputError], None] | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: Progress | None = None,
) -> list[Ephemeris]:
    """Read every ephemeris in files, folders and zips, for `screen`, which merges those of one object.

    Only states are loaded, so the files must stay in place until `screen` has read the covariances that it needs. A bad
    file raises `InputError`, or goes to `on_error` while the rest are read. The workers of an `executor` must see the
    files under the same paths.
    """
    files = [Stamped.of(path) for path in dict.fromkeys(expand(paths, on_error))]
    share = min(len(files) // _LEAST_TASKS + 1, _MOST_FILES_A_TASK)
    found: list[Ephemeris] = []
    with nullcontext(executor) if executor else ThreadPoolExecutor(thread_count(threads)) as pool:
        tasks = [pool.submit(_read_each, files[first : first + share]) for first in range(0, len(files), share)]
        try:
            for done, task in enumerate(tasks, 1):
                for result in task.result():
                    if isinstance(result, Ephemeris):
                        found.append(result)
                    elif on_error is None:
                        raise result
                    else:
                        on_error(result)
                if progress:
                    progress(min(done * share, len(files)), len(files))
        finally:
            for task in tasks:
                task.cancel()
    return found


def _read_each(files: Sequence[Stamped]) -> list[Ephemeris | InputError]:
    results: list[Ephemeris | InputError] = []
    for file in files:
        try:
            results += _with_origins(ephemerides_in(file, whole=not file.lasts), file)
        except InputError as error:
            # Copy the error, since its traceback would keep the whole file in memory.
            results.append(InputError(error.problem, source=error.source, place=error.place, fix=error.fix))
    return results


def _with_origins(ephemerides: list[Ephemeris], file: Stamped) -> list[Ephemeris]:
    if not file.lasts:
        return ephemerides
    source, marked, count = _Source(*file), [], 0
    for ephemeris in ephemerides:
        segments = [replace(each, origin=SegmentOrigin(source, k)) for k, each in enumerate(ephemeris.segments, count)]
        marked.append(replace(ephemeris, segments=tuple(segments)))
        count += len(segments)
    return marked


class _Source(Stamped):
    def segments(self) -> list[Segment]:
        return [segment for each in ephemerides_in(self, whole=False) for segment in each.segments]
