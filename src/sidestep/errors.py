"""The errors that a user can cause. The command prints them as one message, without a traceback."""

import math
from collections.abc import Callable, Collection
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType


def _as_keyword(name: str, value: object) -> str:
    return name if value is None else f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


ARGUMENT_SPELLING = ContextVar[Callable[[str, object], str]]("argument_spelling", default=_as_keyword)
"""How messages spell an argument. The command sets this, so that its users read flags."""


def argument(name: str, value: object = None) -> str:
    """Spell an argument of the Python interface, and optionally its value, for a message to the caller."""
    return ARGUMENT_SPELLING.get()(name, value)


class SidestepError(Exception):
    """The base of every error that Sidestep raises on purpose."""


class InputError(SidestepError, ValueError):
    """Bad input: where it is, what is wrong, and what to do.

    >>> print(InputError("X is empty", source="a.cdm", place="line 7", fix="Ask for a complete message"))
    a.cdm, line 7: X is empty. Ask for a complete message.
    """

    def __init__(self, problem: str, *, source: str = "", place: str = "", fix: str = "") -> None:
        super().__init__(problem)
        self.problem, self.source, self.place, self.fix = problem, source, place, fix

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.source, self.place) if part)
        words = " ".join(part.rstrip(".") + "." for part in (self.problem, self.fix) if part)
        return f"{where}: {words}" if where else words


class NotFoundError(InputError):
    """The store has nothing of that name."""


class ConflictError(InputError):
    """A plan is no longer as it was seen."""


class StorageError(InputError):
    """A file or the store cannot be written or used, as on a full disk."""


class SolverError(SidestepError):
    """A numerical method did not converge, so there is no result to give."""


class MissingExtraError(SidestepError, ImportError):
    """An optional dependency is not installed."""


def import_extra(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say in one line how to install it."""
    try:
        return import_module(module)
    except ImportError:
        raise MissingExtraError(
            f"{purpose} needs the '{extra}' extra. In Sidestep's folder, run: pip install '.[{extra}]'"
        ) from None


def require_positive(name: str, value: float, *, or_zero: bool = False) -> None:
    """Refuse a quantity that is negative, zero (unless allowed), infinite or not a number."""
    if not (math.isfinite(value) and (value > 0 or (or_zero and value == 0))):
        raise InputError(f"{name} must be {'zero or more' if or_zero else 'above zero'}, not {value:g}")


def require_choice(name: str, value: str, choices: Collection[str]) -> None:
    """Refuse a value that is not among the choices."""
    if value not in choices:
        raise InputError(f"{name} {value!r} is not one of {', '.join(choices)}")
