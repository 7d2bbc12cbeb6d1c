"""Plan one manoeuvre after another. Each is sized in the linear model, and then propagated in the full forces."""

import itertools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.model.manoeuvres.burn import Burn
from sidestep.model.wording import mass_text
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.elements import semi_major_axis_m
from sidestep.orbits.time import Epoch
from sidestep.planning.station.bands import bands_of
from sidestep.planning.station.checks import require_holdable, require_meant, require_suitable
from sidestep.planning.station.control import Need
from sidestep.planning.station.look_ahead import SHADOW_GUARD_S, LookAhead, View
from sidestep.planning.station.manoeuvre import Sized, Sizer, unmeasured_share
from sidestep.planning.station.planned_orbit import PlannedOrbit
from sidestep.planning.station.request import StationRequest
from sidestep.planning.station.response import ALONG, NORMAL, Firings

_LONGEST_PART_S = 2 * DAY_S  # A longer manoeuvre is planned in parts, each on the orbit that the last one leaves.
_MOST_SHIFT = 0.05  # So is one that moves the satellite along its track by more than this share of a revolution.
_AFTER_TCA_S = 60.0
_SIGMAS = 4.5


class ManoeuvreSequence:
    """The manoeuvres that follow the request's standing burns, and the orbit that they give."""

    def __init__(self, request: StationRequest) -> None:
        require_suitable(request.station, request.spacecraft, request.actuator, request.estimate.state_m)
        self.request, self._epoch = request, request.estimate.epoch
        self.bands = bands_of(request.station, semi_major_axis_m(request.estimate.state_m))
        self.orbit = PlannedOrbit(request.estimate, (*request.fixed, *request.standing), request.spacecraft)
        self.manoeuvres: list[tuple[Burn, ...]] = []
        self.next_s = math.inf
        """When the first manoeuvre beyond the horizon is expected to start."""
        self.arrivals_s = [math.inf] * len(self.bands)
        """When each offset is expected to come in, if it is outside at the horizon."""
        self.limit = ""
        """Why a manoeuvre that is needed is not made."""
        self.postponed_for: list[Epoch] = []
        """The TCA of each event that a manoeuvre waits for."""
        self._look = LookAhead(request, self.orbit, self.bands)
        begun = (each for each in request.fixed if each.start < request.earliest and each.purpose != "pause")
        gap_s = request.actuator.gap_s
        self.rested = max([self._epoch, *(each.end + gap_s for each in begun if each.end > self._epoch - DAY_S)])
        """When the actuator has rested from the burns that can no longer be changed."""
        ready = request.earliest + request.actuator.slew_s
        self._free_s = max([ready, self.rested, *(each.end + gap_s for each in request.standing)]) - self._epoch
        self._spent_m_s = request.actuator.spent_m_s(request.standing)
        self.first = self.last = self._view()
        for each in self.first.sizers:
            require_meant(each.control, request.spacecraft, self.first.mean, request.estimate.state_m)
        require_holdable([each.control for each in self.first.sizers], request.spacecraft)
        while self._advance():
            self.last = self._view()

    @property
    def actions(self) -> tuple[Burn, ...]:
        return (*self.request.standing, *itertools.chain(*self.manoeuvres))

    @property
    def due(self) -> int:
        """How many of the actions are to be committed now: the standing ones, and the manoeuvres that are firm."""
        firm = (each for each in self.manoeuvres if each[0].start <= self.request.firm_until)
        return len(self.request.standing) + sum(map(len, firm))

    def whole_view(self) -> View:
        """Look ahead from the present, with all the manoeuvres in place."""
        last_s = self.last.mean.tai_s[-1] - self._epoch.tai_s + self.orbit.period_s / 8
        return self._look.through(max(self.request.now - self._epoch, 0.0), last_s, self.request.actuator)

    def _view(self) -> View:
        return self._look.view(self._free_s, self.request.actuator.lightened(self._spent_m_s))

    def _advance(self) -> bool:
        """Add the next manoeuvre, or wait for something. Return False once the horizon is planned."""
        self.arrivals_s = [each.control.entry_s for each in self.last.sizers]
        stop_s = self.request.stop - self._epoch
        if (chosen := self._next()) is None:
            return False
        sizer, need, best = chosen
        if (start_s := float(best.firings.starts_s[0])) > stop_s:
            self.next_s = start_s
            return False
        if (measured_s := self._measured_s(sizer, need)) > self._free_s:
            self._free_s = measured_s
            return True
        tcas = []
        for sized in itertools.chain([best], sizer.alternatives(need, best)):
            if not (actions := self._actions(self._first_part(self._tilted(sizer, sized), sizer))):
                return False
            if (tca := self.request.hazard((*self.actions, *actions))) is None:
                self.orbit.add(actions)
                self.manoeuvres.append(actions)
                self._spent_m_s += self.request.actuator.spent_m_s(actions)
                self._free_s = actions[-1].end + self.request.actuator.gap_s - self._epoch
                return not self.limit
            tcas.append(tca)
        self.postponed_for.append(tcas[0])
        self._free_s = max(tcas[0] - self._epoch, start_s) + _AFTER_TCA_S
        return True

    def _next(self) -> tuple[Sizer, Need, Sized] | None:
        """Return the manoeuvre that starts first, moved earlier if it would hold up the other band's.

        Failing that, the one across the orbit gives way: it can be left unfinished, and its offset moves slowly.
        """
        found = []
        for number, sizer in enumerate(self.last.sizers):
            if (need := sizer.control.need) and (best := sizer.best(need)):
                found.append((sizer, need, best))
                if need.late:
                    self.arrivals_s[number] = best.arrives_s
        found.sort(key=lambda each: each[2].firings.starts_s[0])
        if len(found) < 2:
            return found[0] if found else None
        (sizer, need, best), free_s = found[0], found[1][2].firings.starts_s[0] - self.request.actuator.gap_s
        across = sizer.control.forecast.band.axis == NORMAL
        if not need.late and (clash_s := best.firings.ends_s[0 if across else -1] - free_s) > 0:
            best = sizer.best(need, best.from_s - clash_s) or best
        count = int((best.firings.ends_s < free_s).sum()) if across else len(best.firings.ends_s)
        return (sizer, need, best._replace(firings=best.firings.first(count))) if count else found[1]

    def _measured_s(self, sizer: Sizer, need: Need) -> float:
        """Return when the last manoeuvre will have been measured, if the offset is outside only by its error."""
        control, errors = sizer.control, self.request.errors
        unseen = [
            each for each in self.orbit.actions if each.for_station and each.end > self._epoch and each.delta_v_m_s
        ]
        if control.forecast.band.drifts or not (need.late and control.beyond_m and unseen):
            return -math.inf
        rows = np.array([[each.start - self._epoch, each.duration_s, *each.delta_v_rtn_m_s] for each in unseen])
        last = Firings(rows[:, 0], rows[:, 1], rows[:, [2 + control.forecast.band.axis]] + 1e-12)
        sigma_m_s = errors.magnitude * unmeasured_share(last, errors.reaction_s) * last.efforts_m_s.sum()
        near = abs(control.beyond_m) < _SIGMAS * sigma_m_s * abs(control.gain)
        return float(last.ends_s.max()) + errors.reaction_s if near else -math.inf

    def _tilted(self, sizer: Sizer, sized: Sized) -> Sized:
        main = self.last.sizers[0]
        low_across = sizer.control.forecast.band.axis == NORMAL and self.request.station.kind != "geostationary"
        return main.tilted(sized) if low_across and not main.control.beyond_m else sized

    def _first_part(self, sized: Sized, sizer: Sizer) -> Firings:
        """Return as much of a manoeuvre as the linear model can lay out, and as the propellant allows."""
        firings, layout = sized.firings, sizer.control.layout
        actuator, response = layout.actuator, layout.response
        lit = self.request.no_eclipse or actuator.lighting != "any"
        shifts_s = response.effect(actuator, firings, firings.starts_s)[:, ALONG] / (
            response.axis_m * response.rate_rad_s
        )
        fine = np.abs(shifts_s) < (SHADOW_GUARD_S / 2 if lit else _MOST_SHIFT * response.period_s)
        fine &= firings.starts_s < firings.starts_s[0] + _LONGEST_PART_S
        firings = firings.first(max(int(np.append(np.flatnonzero(~fine), len(fine))[0]), 1))
        efforts = firings.efforts_m_s
        wanted = np.minimum(efforts, max(_LONGEST_PART_S * actuator.acceleration_m_s2, actuator.least_effort_m_s))
        left_m_s = replace(actuator, most_delta_v_m_s=max(actuator.most_delta_v_m_s - self._spent_m_s, 0.0)).budget_m_s
        if actuator.steady and wanted.sum() > left_m_s:
            lacking = mass_text(self.request.spacecraft.propellant_for_kg(wanted.sum() - left_m_s))
            self.limit = (
                f"the propellant is {lacking} short for the burn at {(self._epoch + firings.starts_s[0]).iso(0)}"
            )
            wanted = np.clip(left_m_s - np.cumsum(wanted) + wanted, 0.0, wanted)
        if actuator.quantum_m_s:
            wanted = np.floor(wanted / actuator.quantum_m_s + 1e-6) * actuator.quantum_m_s
        shares = wanted / efforts
        cut = Firings(firings.starts_s, shares * firings.durations_s, shares[:, None] * firings.pushes_m_s)
        return cut.first(int(((wanted > 0) & (wanted >= (1 - 1e-6) * actuator.least_effort_m_s)).sum()))

    def _actions(self, firings: Firings) -> tuple[Burn, ...]:
        actuator, efforts = self.request.actuator.lightened(self._spent_m_s), firings.efforts_m_s
        directions = firings.pushes_m_s @ actuator.basis / efforts[:, None]
        table = actuator.table(firings.starts_s, firings.durations_s, directions, efforts)
        return _for_station(actuator.actions(table, self._epoch))


def _for_station(actions: Sequence[Burn]) -> tuple[Burn, ...]:
    return tuple(replace(each, purpose="station-keeping", for_station=True) for each in actions)
