"""Conjunctions into the store and out again."""

import hashlib
from dataclasses import fields
from typing import Any, Literal

import numpy as np

from sidestep.fleet.store.events import Message, digest
from sidestep.fleet.store.store import Record, Store
from sidestep.formats.messages.object_record import object_from_record, object_record
from sidestep.model.advisory import warning_fields, warnings_in
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.model.conjunctions.events import Sighting
from sidestep.orbits.time import Epoch

Origin = Literal["provider", "screening", "review"]


def _message(conjunction: Conjunction, origin: Origin) -> Message:
    key, one, two = _key(conjunction), conjunction.primary, conjunction.secondary
    created = conjunction.created.tai_s if conjunction.created else None
    sides = _identity(one, key), _identity(two, key), one.name, two.name
    return Message(key, *sides, conjunction.tca.tai_s, created, conjunction.from_element_sets, origin)


def add(store: Store, conjunction: Conjunction, origin: Origin, document: str | None = None) -> str | None:
    """The message's key, if it is new."""
    message = _message(conjunction, origin)
    return (
        message.key
        if store.add_message(message, _record(conjunction) | warning_fields(conjunction.warnings), document)
        else None
    )


def about_same_event(store: Store, conjunction: Conjunction) -> str | None:
    """The key of a stored message about this conjunction's event, if there is one."""
    stored, seen = store.messages_about(_message(conjunction, "provider").pair), Sighting.of(conjunction)
    return next((each.key for each in stored if seen.same_event(sighting(store, each))), None)


def sighting(store: Store, message: Message) -> Sighting:
    if message.object1.isdecimal() and message.object2.isdecimal():  # Then the states need not be read.
        return Sighting(tuple(sorted((message.object1, message.object2))), message.tca_tai_s)
    return Sighting.of(load(store, message, message.object1))


def load(store: Store, message: Message, satellite: str) -> Conjunction:
    """With `satellite` as the primary."""
    record = store.conjunction(message.key)
    record |= {side: object_from_record(record[side]) for side in ("primary", "secondary")}
    record |= {time: Epoch(record[time]) for time in ("tca", "created") if record[time] is not None}
    record["warnings"] = warnings_in(record)
    conjunction = Conjunction(**{key: value for key, value in record.items() if key != "warning_codes"})
    return conjunction if message.object1 == satellite else conjunction.swapped()


def _record(value: Conjunction) -> Record:
    return {field.name: _plain(getattr(value, field.name)) for field in fields(value)}


def _plain(value: Any) -> Any:
    return (
        object_record(value) if isinstance(value, SpaceObject) else value.tai_s if isinstance(value, Epoch) else value
    )


def _identity(body: SpaceObject, key: str) -> str:
    """Two objects that are not identified are never taken for the same, or one could hide the other."""
    return body.identity or f"unknown {key[:6]}"


def _key(conjunction: Conjunction) -> str:
    """A digest of what a message says, whatever its file's name, form or encoding.

    The states enter as lengths and products, to a centimetre and a millimetre a second. Those do not change when
    newer Earth-orientation data turn an ITRF message a little differently.
    """
    one, two = conjunction.primary, conjunction.secondary
    vectors = np.array([one.state_m, two.state_m - one.state_m]).reshape(4, 3)
    lengths = np.sqrt((vectors * vectors).sum(axis=1))
    along = vectors[2:] @ vectors[:2].T / np.maximum(lengths[:2], 1e-9)
    figures = np.append(lengths * (100, 1e3, 100, 1e3), along * ((100,), (1e3,)))
    covariances = np.array([one.covariance_rtn_m2, two.covariance_rtn_m2]).clip(-1e38, 1e38).astype("<f4") + 0.0
    return digest(
        conjunction.message_id,
        conjunction.originator,
        *(time and round(time.tai_s * 1e3) for time in (conjunction.tca, conjunction.created)),
        *(body.id or body.name for body in (one, two)),
        *(value and f"{value:.6e}" for value in (conjunction.hbr_m, conjunction.provider_pc)),
        conjunction.from_element_sets,
        [round(figure) for figure in figures.tolist()],
        hashlib.sha256(covariances.tobytes()).hexdigest(),
    )
