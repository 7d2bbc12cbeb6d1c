"""Sidestep: from a conjunction warning to a checked avoidance manoeuvre, and back to the mission orbit.

The public interface is listed in `__init__.pyi` and described in docs/api.md; everything else is internal. Names
load on first use, so that importing the package, or asking the command for help, stays instant.
"""

from functools import cache as _cache

from sidestep.model import result as _result
from sidestep.version import __version__ as __version__


def _notebook_views() -> _result.Views:
    from sidestep.export.notebook import display, frames

    return _result.Views(display.short_text, display.html, frames.frame_of, display.figures)


_result.Result._views = _notebook_views


@_cache
def _homes() -> dict[str, str]:
    """Read the module of each public name from `__init__.pyi`."""
    import ast
    from pathlib import Path

    stub = ast.parse(Path(__file__).with_suffix(".pyi").read_text(encoding="utf-8"))
    return {name.name: line.module for line in stub.body if isinstance(line, ast.ImportFrom) for name in line.names}


def __dir__() -> list[str]:
    return sorted(_homes())


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name == "__all__":
        return __dir__()
    if name.startswith("_") or name not in _homes():
        raise AttributeError(f"module 'sidestep' has no attribute {name!r}")
    home = _homes()[name]
    value = import_module(f"{home}.{name}") if home == __name__ else getattr(import_module(home), name)
    globals()[name] = value
    return value
