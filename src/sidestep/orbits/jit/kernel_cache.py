"""The disk cache of compiled kernels, keyed to their source.

Numba's own cache misses a change in another file's kernel and an upgrade that keeps a file's date, and fails on a
damaged file. Here a file's name is a digest of all its inputs, and a damaged file is compiled again.
"""

import hashlib
import os
import pickle
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

_PACKAGES = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^from (sidestep\.[\w.]+) import (\([^)]*|.*)", re.MULTILINE)
_HOLDS_KERNELS = re.compile(rb"^@\w*kernel\b|^@intrinsic|^from numba import", re.MULTILINE)


@cache
def _sources(path: Path) -> frozenset[bytes]:
    """Return digests of a source file and of the kernels, constants and `orbits` files that it imports, recursively."""
    text = path.read_bytes()
    found = {hashlib.sha256(text).digest()}
    for module, names in _IMPORT.findall(text):
        other = _PACKAGES.joinpath(*module.decode().split(".")).with_suffix(".py")
        if other.is_file() and (module.startswith(b"sidestep.orbits.") or _holds_kernels(other)):
            found |= _sources(other)
        else:
            for name in re.findall(r"\w+", names.decode()):
                if isinstance(value := getattr(sys.modules.get(module.decode()), name, None), int | float):
                    found.add(f"{name}={value}".encode())
    return frozenset(found)


@cache
def _holds_kernels(path: Path) -> bool:
    return bool(_HOLDS_KERNELS.search(path.read_bytes()))


def _digest(*parts: object) -> str:
    return hashlib.sha256(repr(parts).encode()).hexdigest()[:16]


class _Files:
    """A kernel's cache files: one for each signature, so that processes which compile at once share no index."""

    def __init__(self, folder: Path, function: Any, *, shared: bool) -> None:
        source = Path(function.__code__.co_filename)
        self._folder, self._shared = folder, shared
        self._name = f"{source.stem}.{function.__name__}.{sys.implementation.cache_tag}"
        # Taken at import: an upgrade may replace the files before this process compiles what it has read.
        self._prefix = f"{self._name}-{_digest(sorted(_sources(source)), numba.__version__)}-"

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._prefix}{_digest(key[:2])}.kernel"

    def exist(self) -> bool:
        return any(self._folder.glob(f"{self._prefix}*.kernel"))

    def load(self, key: Any) -> Any:
        with suppress(OSError):
            content = self._path(key).read_bytes()
            if hashlib.sha256(content[32:]).digest() == content[:32]:
                return pickle.loads(content[32:])
        return None

    def save(self, key: Any, compiled: Any) -> None:
        path, content = self._path(key), dumps(compiled)
        with suppress(OSError):  # A full disk only means compiling again.
            self._folder.mkdir(parents=True, exist_ok=True)
            part = path.with_suffix(f".{os.getpid()}.part")
            part.write_bytes(hashlib.sha256(content).digest() + content)
            part.replace(path)
            for old in () if self._shared else self._folder.glob(f"{self._name}-*"):
                if not old.name.startswith(self._prefix):
                    old.unlink()


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Numba's function cache with our file names. A folder named by NUMBA_CACHE_DIR may serve several versions."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        named = numba.config.CACHE_DIR
        shared = bool(named) and self.cache_path.startswith(named)
        self._cache_file = _Files(Path(named, "sidestep") if shared else Path(self.cache_path), function, shared=shared)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        """Load cached machine code, without importing the compiler and SciPy as Numba's own method does."""
        rtsys.initialize(target_context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(sig, target_context)


def is_compiled(kernel: Any) -> bool:
    """Return whether the kernel's current source is already compiled, in this process or on disk."""
    return bool(kernel.signatures) or (isinstance(kernel._cache, KernelCache) and kernel._cache._cache_file.exist())
