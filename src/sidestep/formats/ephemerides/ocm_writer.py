"""Writing an orbit comprehensive message (CCSDS 502.0-B-3) as TraCSS asks for it."""

from collections.abc import Iterable, Sequence

import numpy as np

from sidestep.formats.ephemerides.odm_writer import header_lines
from sidestep.formats.ephemerides.table_writer import Column, covariance_column, state_column, table_text, time_column
from sidestep.formats.text.kvn_writer import line, time_text
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.arrays import Array
from sidestep.orbits.interpolation import fit_pieces
from sidestep.orbits.time import Epoch

CONTACT_KEYS = ("ORIGINATOR_PHONE", "ORIGINATOR_EMAIL", "ORIGINATOR_ADDRESS", "OPERATOR", "OWNER", "COUNTRY")
"""The contact fields that TraCSS asks for. Sidestep does not know them, and writes UNKNOWN."""
_SPARE = 5
_UNITS = "[km,km,km,km/s,km/s,km/s]"


def ocm_kvn(
    ephemeris: Ephemeris,
    *,
    created: Epoch,
    message_id: str,
    trial: bool,
    international_designator: str = "",
    comments: Iterable[str] = (),
) -> str:
    """Format an ephemeris as an OCM in KVN: a trajectory block for each segment, then a covariance block for each."""
    count, trajectories, covariances = len(ephemeris.segments), [], []
    tables = [_with_spare_states(segment) for segment in ephemeris.segments]
    for number, (segment, (tai_s, states_m, matrices)) in enumerate(zip(ephemeris.segments, tables, strict=True), 1):
        times = time_column(tai_s, 6)
        keys = {
            "TRAJ_ID": str(number),
            "TRAJ_BASIS": "CANDIDATE" if trial else "OPERATIONAL",
            "INTERPOLATION": "LAGRANGE",
            "INTERPOLATION_DEGREE": "7",
            "CENTER_NAME": "EARTH",
            "TRAJ_REF_FRAME": "EME2000",
            "USEABLE_START_TIME": time_text(segment.start),
            "USEABLE_STOP_TIME": time_text(segment.stop),
            "TRAJ_TYPE": "CARTPV",
            "TRAJ_UNITS": _UNITS,
        }
        trajectories.append(_block("TRAJ", keys, [times, state_column(states_m), "\n"]))
        keys = {
            "COV_ID": str(number),
            "COV_BASIS": "PREDICTED",
            "COV_REF_FRAME": "RSW_INERTIAL",
            "COV_TYPE": "CARTPV",
            "COV_ORDERING": "LTM",
            "COV_UNITS": _UNITS,
        }
        covariances.append(_block("COV", keys, [times, " ", covariance_column(matrices, [21])]))
    metadata = {
        "OBJECT_NAME": ephemeris.name,
        "INTERNATIONAL_DESIGNATOR": international_designator,
        "OBJECT_DESIGNATOR": ephemeris.id,
        **dict.fromkeys(CONTACT_KEYS, ""),
        "TIME_SYSTEM": "UTC",
        "EPOCH_TZERO": time_text(Epoch(float(tables[0][0][0]))),
        "OCM_DATA_ELEMENTS": ",".join(["ORB"] * count + ["COV"] * count) if count <= 25 else "ORB,COV",
        "START_TIME": time_text(ephemeris.start),
        "STOP_TIME": time_text(ephemeris.stop),
    }
    header = "\n".join([*header_lines("OCM", "3.0", created, comments, message_id), ""])
    return "".join([header, _block("META", metadata), *trajectories, *covariances])


def _block(kind: str, keys: dict[str, str], columns: Sequence[Column | str] = ()) -> str:
    lines = "".join(line(key, value) + "\n" for key, value in keys.items())
    return f"\n{kind}_START\n{lines}{table_text(*columns) if columns else ''}{kind}_STOP\n"


def _with_spare_states(segment: Segment) -> tuple[Array, Array, Array]:
    """Return a segment's times, states and covariances with five more at each end, to support interpolation.

    The extra states extend the segment's own polynomial by one step, so they include no burn that begins or ends there.
    """
    tai_s, zero_s, shares = segment.tai_s, segment.tai_s[0], np.arange(1, _SPARE + 1) / _SPARE
    step_s, own_s = float(np.median(np.diff(tai_s))), tai_s - zero_s
    before, after = np.round(tai_s[0] - step_s * shares[::-1], 6), np.round(tai_s[-1] + step_s * shares, 6)
    first, last = (fit_pieces(own_s, segment.states_m, at_s, at_s) for at_s in (0.0, own_s[-1]))
    assert segment.covariances_rtn_m2 is not None
    return (
        np.concatenate([before, tai_s, after]),
        np.concatenate([first.states(before - zero_s), segment.states_m, last.states(after - zero_s)]),
        np.pad(segment.covariances_rtn_m2, [(_SPARE, _SPARE), (0, 0), (0, 0)], "edge"),
    )
