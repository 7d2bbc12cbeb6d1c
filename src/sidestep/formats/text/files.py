"""Writing results whole or not at all."""

import json
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from sidestep.errors import StorageError
from sidestep.formats.text.decoding import FilePath


def safe_name(text: str) -> str:
    """Turn any text into a file name of safe characters, with no path in it."""
    return re.sub(r"[^A-Za-z0-9_.-]+", "_", text).strip("._-")[:120] or "unnamed"


def distinct_names(texts: Iterable[str]) -> list[str]:
    """Return a `safe_name` for each text, numbered where two would clash, even on a disk that ignores case."""
    names: dict[str, str] = {}
    for number, text in enumerate(texts, 1):
        name = safe_name(text)
        while name.lower() in names:
            name += f"-{number}"
        names[name.lower()] = name
    return list(names.values())


def json_text(record: object) -> str:
    """Format a record as the text of a JSON file. A NaN in a result is a fault, so it is refused."""
    return json.dumps(record, indent=2, allow_nan=False) + "\n"


def write_files(folder: FilePath, contents: Mapping[str, str]) -> list[Path]:
    """Write texts under their relative names. None replaces an older file until all are safely on disk."""
    staged: dict[Path, Path] = {}
    target = Path(folder)
    try:
        for name, text in contents.items():
            target = Path(folder, name)
            target.parent.mkdir(parents=True, exist_ok=True)
            if target.is_dir():
                raise IsADirectoryError(0, "a folder has that name")
            staged[target] = target.with_name(f".{target.name}.{os.getpid()}.part")
            staged[target].write_text(text, encoding="utf-8", errors="replace", newline="\n")
        for target, part in staged.items():
            part.replace(target)
    except OSError as error:
        fix = "Free some space or choose another folder"
        raise StorageError(f"cannot be written: {error.strerror}", source=str(target), fix=fix) from None
    finally:
        for part in staged.values():
            with suppress(OSError):
                part.unlink()
    return list(staged)
