"""Fast copies of a conjunction with other states or covariances. They skip validation: a search makes thousands."""

from typing import Any, TypeVar

from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.orbits.arrays import Array, frozen

T = TypeVar("T")


def _copy(value: T, **changes: Any) -> T:
    copy = object.__new__(type(value))
    vars(copy).update(vars(value), **changes)
    return copy


def moved(message: Conjunction, displacement: Array, added_rtn_m2: Array | None) -> Conjunction:
    """Copy a conjunction with its primary displaced, and with any covariance added to the primary's."""
    ours = _copy(message.primary, state_m=frozen(message.primary.state_m + displacement))
    return _copy(message, primary=ours if added_rtn_m2 is None else _widened(ours, (added_rtn_m2 + added_rtn_m2.T) / 2))


def widened(message: Conjunction, ours_rtn_m2: Array, theirs_rtn_m2: Array) -> Conjunction:
    """Copy a conjunction with covariance added to each object's."""
    ours, theirs = _widened(message.primary, ours_rtn_m2), _widened(message.secondary, theirs_rtn_m2)
    return _copy(message, primary=ours, secondary=theirs)


def _widened(body: SpaceObject, added_rtn_m2: Array) -> SpaceObject:
    return _copy(body, covariance_rtn_m2=frozen(body.covariance_rtn_m2 + added_rtn_m2))
