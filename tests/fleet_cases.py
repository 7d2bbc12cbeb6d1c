"""Made-up messages for the daily loop, and a made-up world that has forces which Sidestep does not model."""

import math
from dataclasses import replace

import numpy as np
from scipy.integrate import solve_ivp

import referee
from scenarios import TCA, crossing
from sidestep.formats.messages.cdm_writer import cdm_kvn
from sidestep.model.objects.ephemeris import Ephemeris, Segment
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.propagation import propagate

HOUR = 3600.0
RED, YELLOW, GREEN = (20.0, 60.0), (110.0, 60.0), (400.0, 60.0)  # Misses that give about 5e-3, 4e-5 and 1e-30.
VELOCITY_COVARIANCE = np.diag([0, 0, 0, 1e-4, 1e-4, 1e-4])


def satellite_state(number, tca=TCA):
    """Every satellite has an orbit of its own, and is on it at every time."""
    elements = Elements(7078137.0 + number % 100 * 1e3, 0.001, 1.7, 0.37 * number, 1.0, 2.0)
    return propagate(state_from_elements(elements), tca - TCA)


def message(satellite=1, other=900, *, tca=TCA, hours_before=30.0, miss_m=RED, state=None, **changes):
    made = crossing(satellite_state(satellite, tca) if state is None else state, tca, miss_m=miss_m, number=other)
    ours, theirs = (
        replace(body, covariance_rtn_m2=body.covariance_rtn_m2 + VELOCITY_COVARIANCE)
        for body in (made.primary, made.secondary)
    )
    fields = {
        "primary": replace(ours, id=str(satellite), name=f"SAT {satellite}"),
        "secondary": theirs,
        "created": tca - hours_before * HOUR,
        "message_id": f"{satellite}-{other}-{hours_before:g}",
        "originator": "TEST",
    }
    return replace(made, **fields | changes)


def write(folder, *messages):
    folder.mkdir(exist_ok=True)
    first = len(list(folder.iterdir()))
    paths = [folder / f"{first + k:05}.cdm" for k in range(len(messages))]
    for path, conjunction in zip(paths, messages, strict=True):
        path.write_text(cdm_kvn(conjunction))
    return paths


def _rates(t, y, drag_m_s2, thrust):
    """J2, J3, the ellipticity of the equator turning with the Earth, and drag."""
    x, y_, z, vx, vy, vz = y.tolist()
    r2 = x * x + y_ * y_ + z * z
    r, mu, radius = math.sqrt(r2), referee.MU, referee.RADIUS
    j2, q = 1.5 * referee.J2 * mu * radius**2 / r**5, 5 * z * z / r2
    j3 = -2.5 * -2.53e-6 * mu * radius**3 / r**7
    flat = -mu / r**3 + j2 * (q - 1) + j3 * z * (3 - 1.4 * q)
    polar = (-mu / r**3 + j2 * (q - 3)) * z + j3 * (6 * z * z - 1.4 * q * z * z - 0.6 * r2)
    cos, sin, j22 = math.cos(1.4584e-4 * t), math.sin(1.4584e-4 * t), 3 * 1.8e-6 * mu * radius**2 / r**5
    inward = -5 * j22 * ((x * x - y_ * y_) * cos + 2 * x * y_ * sin) / r2
    slow = -drag_m_s2 / math.hypot(vx, vy, vz)
    force = [
        (flat + inward) * x + 2 * j22 * (x * cos + y_ * sin) + slow * vx,
        (flat + inward) * y_ + 2 * j22 * (x * sin - y_ * cos) + slow * vy,
        polar + inward * z + slow * vz,
    ]
    return [vx, vy, vz, *(force if thrust is None else force + thrust @ referee.axes(y))]


def true_flight(state, start, times, burns=(), *, share=1.0, drag_m_s2=1e-7):
    """An ephemeris at rising `times`, from `state` at `start`. Each burn delivers `share` of its delta-v."""
    wanted, states = np.array([time - TCA for time in times]), []
    legs = []
    for burn in (burn for burn in burns if burn.start < times[-1]):
        delta_v = share * np.array(burn.delta_v_rtn_m_s)
        legs += [(burn.start - TCA, None, None), (burn.end - TCA, delta_v, burn.duration_s)]
    now, state = start - TCA, np.array(state)
    for until, delta_v, duration in [*legs, (wanted[-1], None, None)]:
        if duration == 0:
            state[3:] += delta_v @ referee.axes(state)
        elif abs(until - now) > 1e-6:
            forces = drag_m_s2, None if delta_v is None else delta_v / duration
            leg = solve_ivp(
                _rates, (now, until), state, "DOP853", args=forces, rtol=1e-12, atol=1e-8, dense_output=True
            )
            states += [leg.sol(time) for time in wanted[len(states) :] if time <= until or until < now]
            now, state = until, leg.y[:, -1].copy()
    segment = Segment(tai_s=TCA.tai_s + wanted, states_m=np.array(states), start=times[0], stop=times[-1])
    return Ephemeris(segments=(segment,), id="1", name="SAT 1")


def minutes(start, count):
    return [start + 60.0 * k for k in range(count)]


def last_state(ephemeris):
    return ephemeris.segments[-1].states_m[-1]
