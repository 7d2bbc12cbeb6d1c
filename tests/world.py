"""The truth behind a campaign, and the files that a provider and an operator would write about it.

It shares no code with the product. Times are seconds from `START`, and a burn is (time, RTN delta-v).
"""

import math
from datetime import datetime, timedelta
from types import SimpleNamespace

import numpy as np
from numba import njit

import referee
from referee import J2, MU, RADIUS

START = datetime(2024, 5, 6)
HOUR = 3600.0
OURS = 40001
RADIUS_M = 10.0


def stamp(time_s):
    return (START + timedelta(seconds=time_s)).isoformat(timespec="microseconds")


def seconds(text):
    return (datetime.fromisoformat(text.rstrip("Z")) - START).total_seconds()


@njit
def _rates(y):
    r2 = y[0] ** 2 + y[1] ** 2 + y[2] ** 2
    point, zonal, q = -MU / r2**1.5, 1.5 * J2 * MU * RADIUS**2 / r2**2.5, 5 * y[2] ** 2 / r2
    flat = point + zonal * (q - 1)
    return np.array([y[3], y[4], y[5], flat * y[0], flat * y[1], (flat - 2 * zonal) * y[2]])


@njit
def _coast(y, span_s):
    steps = max(math.ceil(abs(span_s) / 8), 1)
    h = span_s / steps
    for _ in range(steps):
        a = _rates(y)
        b = _rates(y + h / 2 * a)
        c = _rates(y + h / 2 * b)
        y = y + h / 6 * (a + 2 * b + 2 * c + _rates(y + h * c))
    return y


def fly(state, burns, until_s, from_s=0.0):
    for time_s, delta_v in sorted((burn for burn in burns if from_s < burn[0] <= until_s), key=lambda burn: burn[0]):
        state, from_s = _coast(state, time_s - from_s).copy(), time_s
        state[3:] += np.array(delta_v) @ referee.axes(state)
    return _coast(state, until_s - from_s)


def orbit(chance, heights_m=(550e3, 850e3)):
    radius, tilt, angle = RADIUS + chance.uniform(*heights_m), chance.uniform(0.9, 1.75), chance.uniform(0, math.tau)
    out, on = np.array([math.cos(angle), math.sin(angle), 0.0]), np.array([-math.sin(angle), math.cos(angle), 0.0])
    return np.append(radius * out, math.sqrt(MU / radius) * (math.cos(tilt) * on + [0, 0, math.sin(tilt)]))


class Event:
    """An object that crosses a given path. Each update knows both orbits a little better."""

    def __init__(self, chance, number, tca_s, ours):
        self.number, self.tca_s, self.chance = number, tca_s, chance
        radial, angle = referee.axes(ours)[0], chance.uniform(0.5, 2.6)
        climb = (ours[3:] @ radial) * radial
        velocity = climb + math.cos(angle) * (ours[3:] - climb) + math.sin(angle) * np.cross(radial, ours[3:])
        side = np.cross(radial, velocity - ours[3:])
        offset = chance.normal(0, 20) * radial + chance.normal(0, 120) * side / np.linalg.norm(side)
        self.theirs = np.append(ours[:3] + offset, velocity)
        self.first_sigmas = chance.uniform(0.6, 1.5) * np.array([[8.0, 90.0, 10.0], [25.0, 300.0, 30.0]])
        self.sigmas = self.errors = None

    def update(self, time_s):
        sigmas = self.first_sigmas * ((self.tca_s - time_s + 12 * HOUR) / (48 * HOUR)) ** np.array([0.3, 0.8, 0.3])
        kept = 0 if self.sigmas is None else (sigmas / self.sigmas) ** 2
        self.errors = kept * (0 if self.errors is None else self.errors) + self.chance.normal(
            size=(2, 3)
        ) * sigmas * np.sqrt(1 - kept)
        self.sigmas = sigmas

    def bodies(self, ours):
        """As the latest update gives them, for a satellite that is truly at `ours`."""
        found = []
        for state, error, sigma in zip((ours, self.theirs), self.errors, self.sigmas, strict=True):
            moved = _coast(state, error[1] / np.linalg.norm(state[3:])).copy()
            moved[:3] += (error * (1, 0, 1)) @ referee.axes(state)
            found.append(SimpleNamespace(state_m=moved, covariance_rtn_m2=np.diag([*sigma**2, 1e-4, 1e-5, 1e-5])))
        return found

    def pc(self, ours):
        primary, secondary = self.bodies(ours)
        return referee.pc(SimpleNamespace(primary=primary, secondary=secondary, hbr_m=RADIUS_M))

    def cdm(self, ours, made_s, ephemeris="NONE", observed_s=None, default=False):
        bodies = self.bodies(ours)
        position, velocity = (bodies[0].state_m - bodies[1].state_m).reshape(2, 3)
        late_s = -(position @ velocity) / (velocity @ velocity)
        states = [_coast(body.state_m, late_s) for body in bodies]
        lines = [
            "CCSDS_CDM_VERS = 1.0",
            f"COMMENT HBR = {RADIUS_M} [m]",
            f"CREATION_DATE = {stamp(made_s)}",
            "ORIGINATOR = PROVIDER",
            f"MESSAGE_ID = {self.number}-{made_s:.0f}",
            f"TCA = {stamp(self.tca_s + late_s)}",
            f"MISS_DISTANCE = {math.dist(states[0][:3], states[1][:3]):.1f}",
        ]
        for k, (body, state) in enumerate(zip(bodies, states, strict=True)):
            vague = default and k == 1
            lines += [
                f"OBJECT = OBJECT{k + 1}",
                f"OBJECT_DESIGNATOR = {(OURS, self.number)[k]}",
                f"OBJECT_NAME = {('OURSAT', 'DEBRIS')[k]}",
                f"EPHEMERIS_NAME = {(ephemeris, 'NONE')[k]}",
                f"COVARIANCE_METHOD = {'DEFAULT' if vague else 'CALCULATED'}",
                "REF_FRAME = EME2000",
                *([f"TIME_LASTOB_END = {stamp(observed_s)}"] if k == 0 and observed_s is not None else []),
                *_state_lines(state),
            ]
            keys = ("R", "T", "N", "RDOT", "TDOT", "NDOT")
            covariance = body.covariance_rtn_m2 * (1e4 if vague else 1)
            lines += [f"C{keys[i]}_{keys[j]} = {covariance[i, j]:.6e}" for i in range(6) for j in range(i + 1)]
        return "\n".join(lines) + "\n"


def _state_lines(state):
    return [
        f"{key} = {value / 1e3:.9f}"
        for key, value in zip(("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), state, strict=True)
    ]


def _head(kind, made_s):
    head = [f"CCSDS_{kind}_VERS = 2.0", f"CREATION_DATE = {stamp(made_s)}", "ORIGINATOR = OPERATOR"]
    meta = [
        "OBJECT_NAME = OURSAT",
        f"OBJECT_ID = {OURS}",
        "CENTER_NAME = EARTH",
        "REF_FRAME = EME2000",
        "TIME_SYSTEM = UTC",
    ]
    return head, meta


def opm(state, burn, epoch_s=0.0, duration_s=0.0, flow_kg_s=0.0):
    """The operator's own burn, for a satellite that is at `state` at the epoch."""
    head, meta = _head("OPM", epoch_s)
    lines = [*head, *meta, f"EPOCH = {stamp(epoch_s)}", *_state_lines(state), f"MAN_EPOCH_IGNITION = {stamp(burn[0])}"]
    lines += [
        f"MAN_DURATION = {duration_s:.6g}",
        f"MAN_DELTA_MASS = {-(duration_s * flow_kg_s or 0.002):.6g}",
        "MAN_REF_FRAME = RTN",
    ]
    return "\n".join([*lines, *(f"MAN_DV_{k} = {part / 1e3:.12f}" for k, part in enumerate(burn[1], 1))]) + "\n"


def oem(state, burns, first_s, last_s):
    """What the satellite's receiver gives between two times."""
    head, meta = _head("OEM", last_s)
    times_s, rows = np.arange(first_s, last_s, 60.0).tolist(), []
    state = fly(state, burns, first_s)
    for time_s in times_s:
        rows.append(f"{stamp(time_s)} " + " ".join(f"{value / 1e3:.10f}" for value in state))
        state = fly(state, burns, time_s + 60.0, time_s)
    span = [f"START_TIME = {stamp(first_s)}", f"STOP_TIME = {stamp(times_s[-1])}"]
    return "\n".join([*head, "META_START", *meta, *span, "META_STOP", *rows]) + "\n"
