"""The names of `sidestep.errors`, for modules that import them from `model`."""

from sidestep.errors import (
    ARGUMENT_SPELLING,
    IN_COMMAND,
    InputError,
    MissingExtraError,
    SidestepError,
    SolverError,
    argument,
    for_caller,
    import_extra,
    require_positive,
)

__all__ = [
    "ARGUMENT_SPELLING",
    "IN_COMMAND",
    "InputError",
    "MissingExtraError",
    "SidestepError",
    "SolverError",
    "argument",
    "for_caller",
    "import_extra",
    "require_positive",
]
