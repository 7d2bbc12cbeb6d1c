"""Writing orbit data messages (CCSDS 502.0-B-3) as KVN, in UTC and on EME2000 axes."""

from collections.abc import Iterable, Iterator, Sequence

from sidestep.formats.ephemerides.table_writer import covariance_column, state_column, table_text, time_column
from sidestep.formats.text.kvn_writer import ORIGINATOR, comment_lines, line, number_text, time_text
from sidestep.formats.text.states import STATE_KEYS
from sidestep.model.conjunctions.conjunction import SpaceObject
from sidestep.model.manoeuvres.plan import Burn
from sidestep.model.manoeuvres.spacecraft import THRUSTER_CLASSES, Spacecraft, Thruster
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.time import Epoch

_PURPOSES = {
    "avoid": "Collision avoidance",
    "return": "Return to the mission orbit",
    "station-keeping": "Station-keeping",
}
_ENGINE = THRUSTER_CLASSES["monopropellant"]
_STAND_IN = Spacecraft(mass_kg=1000.0, thruster=Thruster(thrust_n=_ENGINE.thrust_n, isp_s=_ENGINE.isp_s))
_LEAST_MASS_KG = 1e-15  # For a burn of no size, since the standard asks for a negative change of mass.


def oem_kvn(
    ephemeris: Ephemeris,
    *,
    created: Epoch,
    international_designator: str = "",
    comments: Iterable[str] = (),
    message_id: str = "",
    digits: int = 6,
) -> str:
    """Format an ephemeris as an OEM in KVN, with a block for each segment and any covariances on RTN axes.

    It is of version 2.0 unless it has a `message_id`, which came with 3.0. Times have `digits` decimals.
    """
    parts = ["\n".join([*header_lines("OEM", "3.0" if message_id else "2.0", created, comments, message_id), ""])]
    for segment in ephemeris.segments:
        ends = Epoch(float(segment.tai_s[0])), segment.start, segment.stop, Epoch(float(segment.tai_s[-1]))
        keys = "START_TIME", "USEABLE_START_TIME", "USEABLE_STOP_TIME", "STOP_TIME"
        lines = [
            "\nMETA_START",
            *_metadata(ephemeris.name, ephemeris.id, international_designator),
            *(line(key, end.iso(digits, zone="")) for key, end in zip(keys, ends, strict=True)),
            "META_STOP\n\n",
        ]
        states = table_text(time_column(segment.tai_s, digits), state_column(segment.states_m), "\n")
        parts += ["\n".join(lines), states, *_covariance_block(segment, digits)]
    return "".join(parts)


def opm_kvn(
    satellite: SpaceObject,
    epoch: Epoch,
    burns: Sequence[Burn],
    spacecraft: Spacecraft | None,
    *,
    created: Epoch,
    comments: Iterable[str] = (),
) -> str:
    """Format an OPM in KVN: `satellite.state_m` at `epoch`, then a manoeuvre for each burn.

    The satellite's covariance is left out, since it belongs to the time of closest approach.
    """
    state = zip(STATE_KEYS.items(), satellite.state_m / 1e3, strict=True)
    lines = [
        *header_lines("OPM", "3.0", created, comments),
        "",
        *_metadata(satellite.name, satellite.id, satellite.international_designator),
        "",
        line("EPOCH", time_text(epoch)),
        *(line(key, number_text(value), unit) for (key, unit), value in state),
        "",
    ]
    if spacecraft is None and burns:
        spacecraft = _STAND_IN
        assumed = (
            f"No spacecraft was given, and the standard requires masses with a manoeuvre. MASS and MAN_DELTA_MASS are "
            f"assumed, for {_STAND_IN.mass_kg:.0f} kg and a specific impulse of {_ENGINE.isp_s:.0f} s: do not use them."
        )
        lines += comment_lines([assumed])
    if spacecraft is not None:
        lines += [line("MASS", number_text(spacecraft.mass_kg), "kg"), *_manoeuvres(burns, spacecraft)]
    return "\n".join(lines) + "\n"


def header_lines(kind: str, version: str, created: Epoch, comments: Iterable[str], message_id: str = "") -> list[str]:
    return [
        line(f"CCSDS_{kind}_VERS", version),
        *comment_lines(comments),
        line("CREATION_DATE", time_text(created)),
        line("ORIGINATOR", ORIGINATOR),
        *([line("MESSAGE_ID", message_id)] if message_id else []),
    ]


def _metadata(name: str, identifier: str, international_designator: str) -> list[str]:
    return [
        *comment_lines([f"CATALOG_NUMBER = {identifier}"] if identifier.isdigit() else []),
        line("OBJECT_NAME", name),
        line("OBJECT_ID", international_designator or identifier),
        line("CENTER_NAME", "EARTH"),
        line("REF_FRAME", "EME2000"),
        line("TIME_SYSTEM", "UTC"),
    ]


def _covariance_block(segment: Segment, digits: int) -> list[str]:
    if segment.covariance_tai_s is None or segment.covariances_rtn_m2 is None or not len(segment.covariance_tai_s):
        return []
    times, terms = (
        time_column(segment.covariance_tai_s, digits),
        covariance_column(segment.covariances_rtn_m2, range(1, 7)),
    )
    return [
        "\nCOVARIANCE_START\n",
        table_text("EPOCH = ", times, "\nCOV_REF_FRAME = RTN\n", terms),
        "COVARIANCE_STOP\n",
    ]


def _manoeuvres(burns: Sequence[Burn], spacecraft: Spacecraft) -> Iterator[str]:
    spent_m_s = used_kg = 0.0
    for burn in burns:
        spent_m_s, before_kg = spent_m_s + burn.delta_v_m_s, used_kg
        used_kg = spacecraft.propellant_for_kg(spent_m_s)
        manner = "the direction is held on the moving RTN axes" if burn.duration_s else "an impulse"
        yield from ("", *comment_lines([f"{_PURPOSES[burn.purpose]}: {manner}."]))
        yield line("MAN_EPOCH_IGNITION", time_text(burn.start))
        yield line("MAN_DURATION", f"{burn.duration_s:.6f}", "s")
        yield line("MAN_DELTA_MASS", number_text(min(before_kg - used_kg, -_LEAST_MASS_KG)), "kg")
        yield line("MAN_REF_FRAME", "RTN")
        for axis, part_m_s in enumerate(burn.delta_v_rtn_m_s, 1):
            yield line(f"MAN_DV_{axis}", number_text(part_m_s / 1e3), "km/s")
