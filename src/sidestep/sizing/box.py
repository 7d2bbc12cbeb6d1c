"""The smallest impulse that leaves a keep-out box (Gavigan, DRDC Ottawa TM 2013-113).

The displacement at closest approach is B(t) dv for a burn a lead time t earlier. Crossing any one face is enough,
so the optimum is the least of half-size over the length of B's row, and it points along that row.
"""

import math
from dataclasses import astuple, dataclass

import numpy as np
from numpy.typing import ArrayLike

from sidestep.errors import InputError, require_positive
from sidestep.model.manoeuvres.goals import KeepOutBox
from sidestep.model.result import Result
from sidestep.orbits.arrays import Array, Indices, Vector3, vector3
from sidestep.orbits.dynamics import ZonalName
from sidestep.orbits.search import Curve, first_reach, peaks
from sidestep.sizing.motion import LINEAR_TOLERANCE, burn_response_s, nonlinear, propagated_offset, zonal
from sidestep.sizing.orbit import Orbit, checked_times_s, time_grid_s

FACES = ("radial", "transverse", "normal")
_HALF_SIZE_RANGE_M = (1e-3, 1e7)
_DIFFERENCE_STEP = 1e-5  # Of the lead time, or of the time per radian of orbit: suits central differences.
_EQUAL = 1e-9  # Peaks that differ by less are equal but for round-off.


@dataclass(frozen=True, kw_only=True, eq=False)
class BoxCurve(Result):
    """The cost of leaving a keep-out box, against lead time. Each field has the shape of `lead_s`."""

    lead_s: Array
    delta_v_m_s: Array
    face: Indices
    """0 radial, 1 transverse, 2 normal."""
    along_track_delta_v_m_s: Array
    """For an along-track burn to the transverse face (Gavigan's Eq. 6); infinite at a pole of that formula."""
    along_track_any_face_delta_v_m_s: Array
    price_of_waiting_m_s2: Array
    """What each second of delay adds to the optimum; negative where waiting helps."""


@dataclass(frozen=True, kw_only=True)
class BoxDodge(Result):
    """The cheapest impulse out of a keep-out box at one lead time, and the cheapest at any later burn time."""

    orbit: Orbit
    box: KeepOutBox
    dynamics: ZonalName
    lead_s: float
    delta_v_m_s: float
    face: str
    delta_v_rtn_m_s: Vector3
    """The opposite burn does as well."""
    angle_from_along_track_deg: float
    along_track_delta_v_m_s: float | None
    """An along-track burn to the transverse face; None at a pole of that formula."""
    along_track_any_face_delta_v_m_s: float | None
    price_of_waiting_m_s2: float
    min_lead_s: float
    best_lead_s: float
    """The cheapest lead time from `min_lead_s` to `lead_s`; the shortest, where several tie."""
    best_delta_v_m_s: float
    max_delta_v_m_s: float | None
    least_lead_s: float | None
    """The shortest lead time in the window at which `max_delta_v_m_s` is enough."""
    worst_anomaly_deg: float
    """Where on the orbit a conjunction costs most at this lead time, to the nearest 5 deg."""
    worst_delta_v_m_s: float
    flown_reach: float
    """The displacement that nonlinear propagation of the burn gives, where 1 is the surface of the box."""
    warnings: tuple[str, ...]

    @property
    def feasible(self) -> bool:
        """Whether some time in the window is within the delta-v limit."""
        return self.max_delta_v_m_s is None or self.least_lead_s is not None


def usual_box(orbit: Orbit) -> KeepOutBox:
    """Return Gavigan's box for low orbits if the perigee is below 2,000 km, else his box for geostationary orbit."""
    return KeepOutBox(200.0, 1e3, 1e3) if orbit.perigee_altitude_m < 2e6 else KeepOutBox(1e4, 1e4, 1e4)


def _reach_rows(orbit: Orbit, box: KeepOutBox, leads_s: ArrayLike, dynamics: ZonalName) -> Array:
    """Return the share of the distance to each face that one m/s gives, as (..., face, burn axis)."""
    half_sizes_m = np.array(astuple(box))
    if half_sizes_m.min() < _HALF_SIZE_RANGE_M[0] or half_sizes_m.max() > _HALF_SIZE_RANGE_M[1]:
        raise InputError("each half-size of the keep-out box must be from 1 mm to 10,000 km", fix="Give metres")
    return np.asarray(burn_response_s(orbit, leads_s, zonal(dynamics)) / half_sizes_m[:, None])


def _best_reach(orbit: Orbit, box: KeepOutBox, dynamics: ZonalName) -> Curve:
    """Return the curve of 1 / (least delta-v) against lead time. The reciprocal stays finite at zero lead time."""
    return lambda leads_s: np.linalg.norm(_reach_rows(orbit, box, leads_s, dynamics), axis=-1).max(axis=-1)


def box_curve(
    orbit: Orbit, leads_s: ArrayLike, box: KeepOutBox | None = None, *, dynamics: ZonalName = "two-body"
) -> BoxCurve:
    """Compute the least delta-v out of the box, the along-track formulas and the price of waiting, by lead time."""
    box, leads = box or usual_box(orbit), checked_times_s(orbit, "the lead time", leads_s)
    rows = _reach_rows(orbit, box, leads, dynamics)
    reach = np.linalg.norm(rows, axis=-1)
    step_s = _DIFFERENCE_STEP * np.minimum(leads, 1 / orbit.mean_motion_rad_s)
    sooner, later = 1 / _best_reach(orbit, box, dynamics)(np.stack([leads + step_s, leads - step_s]))
    with np.errstate(divide="ignore"):
        return BoxCurve(
            lead_s=leads,
            delta_v_m_s=1 / reach.max(axis=-1),
            face=reach.argmax(axis=-1),
            along_track_delta_v_m_s=1 / np.abs(rows[..., 1, 1]),
            along_track_any_face_delta_v_m_s=1 / np.abs(rows[..., 1]).max(axis=-1),
            price_of_waiting_m_s2=(later - sooner) / (2 * step_s),
        )


def costliest_anomaly(orbit: Orbit, box: KeepOutBox, leads_s: Array, dynamics: ZonalName) -> tuple[float, float]:
    """Find the true anomaly at which avoidance costs most, given the best of these lead times, and that cost."""
    alike = orbit.circular and dynamics == "two-body"
    anomalies_deg = [orbit.true_anomaly_deg, *([] if alike else range(0, 360, 5))]
    reach = [float(_best_reach(orbit.at_anomaly(f), box, dynamics)(leads_s).max()) for f in anomalies_deg]
    return float(anomalies_deg[np.argmin(reach)]), 1 / min(reach)


def _finite(value: Array) -> float | None:
    return float(value) if math.isfinite(value) else None


def box_dodge(
    orbit: Orbit,
    lead_s: float,
    box: KeepOutBox | None = None,
    *,
    min_lead_s: float = 0.0,
    max_delta_v_m_s: float | None = None,
    dynamics: ZonalName = "two-body",
) -> BoxDodge:
    """Find the smallest impulse, `lead_s` before closest approach, that moves the satellite to the box's surface.

    The true anomaly is that of closest approach. There is no return. The result is exact in linearised relative motion,
    and is checked by nonlinear propagation.
    """
    box = box or usual_box(orbit)
    curve = box_curve(orbit, lead_s, box, dynamics=dynamics)
    if checked_times_s(orbit, "the shortest lead time", min_lead_s, or_zero=True) > lead_s:
        raise InputError("the shortest lead time is longer than the lead time")
    if max_delta_v_m_s is not None:
        require_positive("the delta-v limit", max_delta_v_m_s)

    row = _reach_rows(orbit, box, lead_s, dynamics)[curve.face]
    burn_m_s = row / (row @ row) * math.copysign(1, row[1] or row[0] or row[2]) + 0.0
    reach, grid_s = _best_reach(orbit, box, dynamics), time_grid_s(orbit, min_lead_s, lead_s)
    top_leads_s, tops = peaks(reach, grid_s)
    best = int(np.argmax(tops >= tops.max() * (1 - _EQUAL)))
    worst_anomaly_deg, worst_delta_v_m_s = costliest_anomaly(orbit, box, curve.lead_s, dynamics)
    start = zonal(dynamics).coast(orbit.state_m, 0.0, -lead_s)
    offset_m, _ = propagated_offset(start, np.array([[0.0, 0.0, *burn_m_s]]), lead_s, zonal(dynamics))
    flown_reach = float(np.max(np.abs(offset_m) / astuple(box)))
    evidence = f"in nonlinear propagation this burn goes {flown_reach:.0%} of the way to the surface of the box"
    return BoxDodge(
        orbit=orbit,
        box=box,
        dynamics=dynamics,
        lead_s=float(lead_s),
        delta_v_m_s=float(curve.delta_v_m_s),
        face=FACES[int(curve.face)],
        delta_v_rtn_m_s=vector3(burn_m_s),
        angle_from_along_track_deg=math.degrees(math.atan2(math.hypot(row[0], row[2]), abs(row[1]))),
        along_track_delta_v_m_s=_finite(curve.along_track_delta_v_m_s),
        along_track_any_face_delta_v_m_s=_finite(curve.along_track_any_face_delta_v_m_s),
        price_of_waiting_m_s2=float(curve.price_of_waiting_m_s2),
        min_lead_s=float(min_lead_s),
        best_lead_s=float(top_leads_s[best]),
        best_delta_v_m_s=float(1 / tops[best]),
        max_delta_v_m_s=max_delta_v_m_s,
        least_lead_s=None if max_delta_v_m_s is None else first_reach(reach, grid_s, 1 / max_delta_v_m_s),
        worst_anomaly_deg=worst_anomaly_deg,
        worst_delta_v_m_s=worst_delta_v_m_s,
        flown_reach=flown_reach,
        warnings=(nonlinear(evidence),) if abs(flown_reach - 1) > LINEAR_TOLERANCE else (),
    )
