"""One smooth orbit through a state, integrated in pieces as far as it is asked for, and kept for reuse."""

import math
import threading
from dataclasses import dataclass

import numpy as np

from sidestep.errors import InputError
from sidestep.orbits.arrays import Array
from sidestep.orbits.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S
from sidestep.orbits.forces import acceleration as entry
from sidestep.orbits.forces.acceleration import ANGLE, TIME, places
from sidestep.orbits.forces.atmosphere import CEILING_M, sample_density
from sidestep.orbits.forces.gravity import FIELD_MU_M3_S2, MAX_DEGREE, GravityModel, harmonics, suited_degree
from sidestep.orbits.forces.legs import AREA, PUSH, leg_step_rad
from sidestep.orbits.forces.multistep import REACH, REENTRY_RADIUS_M, integrate, interpolate
from sidestep.orbits.forces.sky import sky_table
from sidestep.orbits.forces.variations import PARTS, gradients, transitions
from sidestep.orbits.forces.weather import NO_WEATHER, SpaceWeather
from sidestep.orbits.time import Epoch

DEFAULT_BALLISTIC_M2_KG = 0.022
DEFAULT_REFLECTIVITY_M2_KG = 0.013
"""For 0.01 m²/kg, with the usual coefficients 2.2 and 1.3."""
COARSE_DEGREE = 15
"""A gravity field large enough for the difference between two neighbouring orbits."""
_ROUGH_DEGREE = 7
_LOVE_NUMBER = 0.30
_LONGEST_STEP_RAD = 0.08
_LONGEST_STEP_S = 400.0  # So that a high orbit's eclipse spans several steps.
_POLE_STEPS = 40  # Steps to the nearest complex angle at which the conic is singular.
_NEARLY_CIRCULAR = 0.015
_MOST_ECCENTRIC = 0.98
_PIECE_RAD_BY_HEIGHT = ((130e3, 180e3, 300e3), (0.5, 3.0, 25.0))
"""The length of a piece by altitude. Density is sampled along a drag-free orbit, which a low satellite soon leaves."""
_VACUUM = np.empty((0, 2))


class DecayError(InputError):
    """The satellite re-enters within the span that was asked for."""

    def __init__(self, epoch: Epoch, *, backwards: bool = False) -> None:
        what = (
            "traced backwards, the orbit meets the dense atmosphere" if backwards else "the orbit decays: it re-enters"
        )
        fix = "Ask for a shorter span, or check the state, the burns, and the area and mass"
        super().__init__(f"{what} at about {epoch.iso(0)}", fix=fix)
        self.epoch = epoch

    def __reduce__(self) -> tuple[type, tuple[Epoch], dict[str, object]]:
        return DecayError, (self.epoch,), self.__dict__


@dataclass(frozen=True, kw_only=True)
class ForceModel:
    """The settings of the full force model: the satellite's coefficients, space weather and gravity field."""

    ballistic_m2_kg: float = DEFAULT_BALLISTIC_M2_KG
    """The drag coefficient times area over mass."""
    reflectivity_m2_kg: float = DEFAULT_REFLECTIVITY_M2_KG
    """The coefficient of radiation pressure times area over mass."""
    weather: SpaceWeather = NO_WEATHER
    degree: int = MAX_DEGREE
    """The highest degree of the gravity field. High orbits use less."""
    gravity: GravityModel = "EGM2008"
    tides: bool = True


class Path:
    """An orbit through `state_m` at `epoch`, from which times count. `leg` is any thrust, for up to `span_s`.

    `angle_rad` is the angle that an earlier path has swept, so that this one samples the density on the same grid.
    """

    def __init__(
        self,
        model: ForceModel,
        epoch: Epoch,
        state_m: Array,
        leg: Array | None = None,
        span_s: float = 0,
        angle_rad: float = 0,
    ) -> None:
        self.model, self.epoch = model, epoch
        self._measure(state_m)
        degree = min(model.degree, suited_degree(self.perigee_m))
        # Good to metres a day and 1e-3 of drag's effect if coarse, else centimetres and 1e-4.
        sizes = (_LONGEST_STEP_RAD, 0.4, 25.0) if model.degree <= COARSE_DEGREE else (2.2 / (degree + 28), 0.2, 8.0)
        step_rad, density_step_rad, self._piece_rad = sizes
        pole_rad = math.acosh(1 / max(self._eccentricity, 1e-3))
        self._rough_step_rad = min(_LONGEST_STEP_RAD, pole_rad / _POLE_STEPS)
        self._step_rad = min(self._rough_step_rad, step_rad, math.tau * _LONGEST_STEP_S / self._period_s)
        self._terms, self._setup = harmonics(model.gravity, degree), np.zeros(entry.SETUP_SIZE)
        fixed = degree, model.ballistic_m2_kg, model.reflectivity_m2_kg, _LOVE_NUMBER * model.tides, self._step_rad
        self._setup[: entry.SKY_START] = fixed
        self._setup[entry.TURNED] = EARTH_RATE_RAD_S * epoch.tai_s % math.tau
        # The angle over which the density falls e-fold shrinks as the root of the eccentricity.
        finer = 1 + math.floor(math.sqrt(self._eccentricity / _NEARLY_CIRCULAR))
        self._setup[entry.DENSITY_STEP] = density_step_rad / finer
        self._density, self._first_sample, self._lock = _VACUUM, 0, threading.RLock()
        start = np.append(state_m, (0.0, math.remainder(angle_rad, self._setup[entry.DENSITY_STEP])))
        if leg is not None:
            self._setup[entry.THRUST :], self._setup[entry.BALLISTIC] = leg[PUSH:AREA], leg[AREA]
            self._step_rad = leg_step_rad(start, leg, span_s, self._step_rad)
        self._sample_density(start, -REACH * self._step_rad)
        self.nodes = start[None]
        self._extend(1, REACH)
        self._extend(-1, REACH)

    def _measure(self, state_m: Array) -> None:
        x, y, z, vx, vy, vz = state_m.tolist()
        radius, momentum = math.hypot(x, y, z), math.hypot(y * vz - z * vy, z * vx - x * vz, x * vy - y * vx)
        if radius <= REENTRY_RADIUS_M:
            raise DecayError(self.epoch)
        semi_latus, binding = momentum**2 / FIELD_MU_M3_S2, 2 / radius - (vx**2 + vy**2 + vz**2) / FIELD_MU_M3_S2
        self._eccentricity = math.sqrt(max(1 - semi_latus * binding, 0.0))
        if not self._eccentricity < _MOST_ECCENTRIC:
            raise InputError(
                f"the full dynamics need an eccentricity under {_MOST_ECCENTRIC}, not {self._eccentricity:.3g}",
                fix="Check the state's units and frame",
            )
        self.perigee_m, self.apogee_m = semi_latus / (1 + self._eccentricity), semi_latus / (1 - self._eccentricity)
        self._period_s = math.tau / math.sqrt(FIELD_MU_M3_S2 * binding**3)
        self._slowest_radian_s = self.apogee_m**2 / momentum

    def tables(self, first_s: float, last_s: float) -> tuple[Array, Array, Array, Array]:
        """Return the kernels' inputs for a span of time: gravity terms, sky table, density table and setup."""
        margin_s = 3 * REACH * self._rough_step_rad * self._slowest_radian_s
        start_tai_s, sky = sky_table(self.epoch.tai_s + first_s - margin_s, self.epoch.tai_s + last_s + margin_s)
        with self._lock:
            setup, density = self._setup.copy(), self._density
            setup[entry.DENSITY_START] = self._first_sample * setup[entry.DENSITY_STEP]
        setup[entry.SKY_START] = start_tai_s - self.epoch.tai_s
        return self._terms, sky, density, setup

    def _tables_from(self, node: Array, angle_rad: float) -> tuple[Array, Array, Array, Array]:
        longest_s = min(abs(angle_rad) * self._slowest_radian_s, (abs(angle_rad) / math.tau + 1) * self._period_s)
        return self.tables(*sorted((node[TIME], node[TIME] + math.copysign(1.1 * longest_s, angle_rad))))

    def _sample_density(self, node: Array, angle_rad: float) -> None:
        """Extend the density table to cover `angle_rad` of orbit from `node`."""
        if self.perigee_m > EARTH_RADIUS_M + CEILING_M:
            return
        spacing, sign = self._setup[entry.DENSITY_STEP], 1 if angle_rad > 0 else -1
        reach = sign * (node[ANGLE] + angle_rad) + REACH * self._step_rad
        known = self._first_sample + len(self._density) if sign > 0 else 1 - self._first_sample
        angles = sign * spacing * np.arange(known, math.floor(reach / spacing) + 3)
        if not len(angles):
            return
        terms, sky, _, setup = self._tables_from(node, angles[-1] - node[ANGLE])
        setup[entry.DEGREE], setup[entry.THRUST :], step_rad = _ROUGH_DEGREE, 0, 2 * sign * self._rough_step_rad
        steps, terms = math.ceil((angles[-1] - node[ANGLE]) / step_rad), harmonics(self.model.gravity, _ROUGH_DEGREE)
        rough = integrate(node, step_rad, steps, sign * math.inf, terms, sky, _VACUUM, setup)[0][::sign].copy()
        angles = np.clip(angles[::sign], rough[REACH - 1, ANGLE], rough[-REACH, ANGLE])
        points = interpolate(rough, ANGLE, angles, rough)
        fresh = sample_density(self.model.weather, self.epoch, points[:, TIME], places(points, sky, setup))
        self._density = np.concatenate([self._density, fresh][::sign])
        self._first_sample -= len(fresh) * (sign < 0)

    def _extend(self, sign: int, steps: int) -> None:
        node = self.nodes[-1 if sign > 0 else 0]
        self._sample_density(node, sign * steps * self._step_rad)
        tables = self._tables_from(node, sign * steps * self._step_rad)
        propagated, down = integrate(node, sign * self._step_rad, steps, sign * math.inf, *tables)
        fresh = propagated[REACH + 1 : -REACH][::sign]
        if down and len(fresh) < (REACH if len(self.nodes) <= REACH + 1 else 1):
            raise DecayError(self.epoch + propagated[-1, TIME], backwards=sign < 0)
        self.nodes = np.concatenate([self.nodes, fresh][::sign])

    def _piece_steps(self, node: Array) -> int:
        """Return the next piece's number of steps. It depends only on the node, not on what was asked before."""
        height_m = min(math.hypot(*node[:3]), self.perigee_m if self._eccentricity < 0.1 else math.inf) - EARTH_RADIUS_M
        longest_rad = float(np.interp(height_m, *_PIECE_RAD_BY_HEIGHT))
        if self._setup[entry.THRUST : entry.LOSS].any():
            return REACH if self._step_rad < self._setup[entry.STEP] else math.ceil(0.5 / self._step_rad)
        return math.ceil(min(longest_rad, 2 * abs(node[ANGLE]) + 1, self._piece_rad) / self._step_rad)

    def covers(self, time_s: float) -> bool:
        nodes = self.nodes
        return bool(nodes[REACH, TIME] <= time_s <= nodes[-REACH - 1, TIME]) or time_s == 0

    def cover(self, first_s: float, last_s: float) -> Array:
        """Integrate until there are `REACH` nodes beyond each of the two times, and return all the nodes."""
        if not (math.isfinite(first_s) and math.isfinite(last_s)):
            raise ValueError("a time to propagate to is not a finite number")
        with self._lock:
            while last_s > max(self.nodes[-REACH - 1, TIME], 0):
                self._extend(1, self._piece_steps(self.nodes[-1]))
            while first_s < min(self.nodes[REACH, TIME], 0):
                self._extend(-1, self._piece_steps(self.nodes[0]))
            return self.nodes

    def at(self, times_s: Array) -> Array:
        """Interpolate the state, time and angle (n, 8) at each time."""
        nodes = self.cover(*_extremes(times_s))
        return interpolate(nodes, TIME, times_s, nodes)

    def around(self, first_s: float, last_s: float) -> tuple[Array, Array]:
        """Return the nodes needed to interpolate between two times, and the force `gradients` at each."""
        nodes = self.cover(first_s, last_s)
        low, high = np.searchsorted(nodes[:, TIME], (first_s, last_s)).tolist()
        nodes = nodes[max(low - REACH - 1, 0) : high + REACH + 1]
        return nodes, gradients(nodes, self._step_rad, *self.tables(first_s, last_s))

    def derivatives(self, from_s: float, times_s: Array, *, adjoint: bool = False) -> Array:
        """Return the derivatives (n, 6, `PARTS`) of the states by the state at `from_s` and by the two coefficients.

        With `adjoint`, return the transposed derivatives (n, 6, 6) of the state at `from_s` by the state at each time.
        """
        times_s = np.append(times_s, from_s)
        nodes, gradient = self.around(*_extremes(times_s))
        start = min(max(int(np.searchsorted(nodes[:, TIME], from_s)), REACH), len(nodes) - REACH - 1)
        found = interpolate(nodes, TIME, times_s, transitions(gradient, start, adjoint)).reshape(-1, 6, PARTS)
        rebase = np.linalg.inv(np.vstack([found[-1], np.eye(PARTS)[6:]]))
        found = (found[:-1].reshape(-1, PARTS) @ rebase).reshape(-1, 6, PARTS)
        return found[..., :6] if adjoint else found


def _extremes(times_s: Array) -> tuple[float, float]:
    if len(times_s) == 1:
        return times_s[0], times_s[0]
    return (times_s.min(), times_s.max()) if len(times_s) else (0.0, 0.0)
