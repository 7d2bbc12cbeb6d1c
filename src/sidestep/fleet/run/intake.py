"""Take files of messages into the store. A file that is already known is read and hashed, but not parsed."""

from __future__ import annotations

import hashlib
import os
from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from sidestep.errors import InputError
from sidestep.fleet.store.store import Store
from sidestep.formats.database import own_files
from sidestep.formats.text.decoding import MAX_FILE_BYTES
from sidestep.formats.text.inputs import expand
from sidestep.model.progress import Progress

if TYPE_CHECKING:
    from sidestep.model.conjunctions.conjunction import Conjunction

_FILES_A_COMMIT, _LARGE_BYTES = 500, 100_000  # A large file ends its batch, which bounds the memory used.

OnError = Callable[[InputError], None]


class _ParsedFile(NamedTuple):
    name: str
    content: bytes
    conjunctions: list[Conjunction]
    sound: bool
    """False if a part could not be read. Such a file is parsed in every run, so that every run names the fault."""


def files_of(paths: Iterable[Path], store_path: Path, on_error: OnError) -> list[Path]:
    """List the files that the paths stand for, except the store's own. An empty folder is no error."""
    files = []
    for path in paths:
        try:
            files += expand(path)
        except InputError as error:
            if not os.access(path, os.R_OK):
                on_error(error)
    own = {each.name: each for each in (store_path, *own_files(store_path))}
    return [file for file in files if file.name not in own or file.resolve() != own[file.name].resolve()]


def take_in(store: Store, files: list[Path], on_error: OnError, progress: Progress, named: str = "") -> set[str]:
    """Store every sound message, and return the keys of the new ones. Files are parsed outside the store's lock.

    `named` is stored in place of the files' own names.
    """
    new: set[str] = set()
    parsed: dict[str, _ParsedFile] = {}
    for done, file in enumerate(files, 1):
        content = _content(file)
        digest = hashlib.sha256(content).hexdigest()
        if not (store.has_seen(digest) or (digest in parsed and parsed[digest].sound)):
            found = _parse(file, content, on_error)
            if named:
                found = found._replace(
                    name=named, conjunctions=[replace(each, file=named) for each in found.conjunctions]
                )
            parsed.setdefault(digest, found)
            progress(done, len(files))
        if parsed and (done % _FILES_A_COMMIT == 0 or done == len(files) or len(content) > _LARGE_BYTES):
            new |= _store(store, parsed)
            parsed = {}
    return new


def _content(file: Path) -> bytes:
    """Return the file's bytes, or none if it is unreadable or too large. The parser then reports which."""
    with suppress(OSError, ValueError), file.open("rb") as stream:
        size = os.fstat(stream.fileno()).st_size
        if size <= MAX_FILE_BYTES:
            return stream.read(size or MAX_FILE_BYTES + 1)
    return b""


def _parse(file: Path, content: bytes, on_error: OnError) -> _ParsedFile:
    from sidestep.formats.messages.cdm import parse_cdms, read_batch

    try:
        return _ParsedFile(str(file), content, parse_cdms(content, str(file)), sound=True)
    except InputError as error:
        if content and not file.is_file():  # A pipe cannot be read a second time.
            on_error(error)
            return _ParsedFile(str(file), content, [], sound=False)
    return _ParsedFile(str(file), content, list(read_batch(file, on_error)), sound=False)


def _store(store: Store, parsed: dict[str, _ParsedFile]) -> set[str]:
    from sidestep.fleet.store import messages

    new: set[str] = set()
    with store.writing():
        for digest, file in parsed.items():
            if file.sound:
                store.mark_seen(digest)
            if keys := {key for each in file.conjunctions if (key := messages.add(store, each, "provider", digest))}:
                store.add_document(digest, file.name, file.content)
                new |= keys
    return new
