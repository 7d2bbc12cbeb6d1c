"""The names of `sidestep.errors`, for modules that import them from `model`."""

from sidestep.errors import (
    ARGUMENT_SPELLING,
    InputError,
    MissingExtraError,
    SidestepError,
    SolverError,
    argument,
    import_extra,
    require_positive,
)

__all__ = [
    "ARGUMENT_SPELLING",
    "InputError",
    "MissingExtraError",
    "SidestepError",
    "SolverError",
    "argument",
    "import_extra",
    "require_positive",
]
