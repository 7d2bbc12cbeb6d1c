"""Expanding paths of files, folders and zips into a list of files."""

import os
from collections.abc import Callable, Iterable
from pathlib import Path

from sidestep.errors import InputError
from sidestep.formats.text.packing import FilePath, is_clutter, members_of


def expand(paths: FilePath | Iterable[FilePath], on_error: Callable[[InputError], None] | None = None) -> list[Path]:
    """List the files that paths name: a folder's by name, without hidden files or subfolders, and all of a zip's.

    A folder that is empty or cannot be listed raises `InputError`, or goes to `on_error` if that is given.
    """

    def opened(contents: Callable[[Path], list[Path]], path: Path) -> list[Path]:
        try:
            return contents(path)
        except InputError as error:
            if on_error is None:
                raise
            on_error(error)
            return []

    files = (file for path in listed(paths) for file in opened(_files_in, path))
    return [member for file in files for member in opened(members_of, file)]


def listed(paths: FilePath | Iterable[FilePath]) -> list[Path]:
    """Turn one path or several into a list of paths."""
    return [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]


def _files_in(folder: Path) -> list[Path]:
    if not os.path.isdir(folder):  # noqa: PTH112
        return [folder]
    try:
        with os.scandir(folder) as entries:
            names = sorted(entry.name for entry in entries if entry.is_file() or not os.path.exists(entry))  # noqa: PTH110
    except OSError as error:
        raise InputError(f"cannot be listed: {error.strerror}", source=str(folder)) from None
    files = [folder / name for name in names if not is_clutter(name)]
    if not files:
        raise InputError("is a folder with no files", source=str(folder), fix="Name the folder that holds them")
    return files
