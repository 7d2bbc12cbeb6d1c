"""The errors that a user can cause. The command prints them as one message, without a traceback."""

import math
import re
from collections.abc import Callable
from contextvars import ContextVar
from importlib import import_module
from types import ModuleType

IN_COMMAND = ContextVar("in_command", default=False)
"""Errors are written with the command's flags. Outside the command they name the Python arguments instead."""

_FLAG = re.compile(
    r"`[^`]*`|(?<![\w'\"-])--([a-z][a-z0-9-]*)(?: (\d[\d.e-]*\d|\d|TCA[\w.+-]*\w|orbit|slot|none|primer)\b)?"
)
_ARGUMENTS = {"return": "return_to", "each": "a call for each", "top": "the approaches", "firing": "firings"}


def _as_argument(flag: re.Match[str]) -> str:
    name, value = flag.groups()
    if name is None or name == "upgrade":
        return flag[0]
    if (name, value) == ("solver", "primer"):
        return "collocation=None"
    argument = _ARGUMENTS.get(name, name.replace("-", "_"))
    return argument if value is None else f"{argument}={value}" if value[0].isdigit() else f'{argument}="{value}"'


def for_caller(text: str) -> str:
    """A sentence that names flags, as whoever is calling would spell them."""
    return text if IN_COMMAND.get() else _FLAG.sub(_as_argument, text)


def _as_keyword(name: str, value: object) -> str:
    return name if value is None else f'{name}="{value}"' if isinstance(value, str) else f"{name}={value}"


ARGUMENT_SPELLING = ContextVar[Callable[[str, object], str]]("argument_spelling", default=_as_keyword)
"""How messages spell an argument. The command sets this, so that its users read flags."""


def argument(name: str, value: object = None) -> str:
    """Spell an argument of the Python interface, and optionally its value, for a message to the caller."""
    return ARGUMENT_SPELLING.get()(name, value)


class SidestepError(Exception):
    """The base of every error that Sidestep raises on purpose."""

    def __str__(self) -> str:
        return for_caller(super().__str__())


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
        words = for_caller(" ".join(part.rstrip(".") + "." for part in (self.problem, self.fix) if part))
        return f"{where}: {words}" if where else words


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
