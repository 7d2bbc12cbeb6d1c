"""Entering in the ledger what fits to orbit data show: each burn as it was flown, and those that nobody announced."""

import math
from collections.abc import Sequence
from dataclasses import replace

from sidestep.errors import InputError
from sidestep.estimation.origins import MeasuredFiring, Origin
from sidestep.fleet.store.manoeuvres import manoeuvres_of
from sidestep.model.advisory import caution, note
from sidestep.model.manoeuvres.burn import Burn, DragArc, overlap
from sidestep.model.manoeuvres.ledger import MISTIMED, SAME_TIME, Manoeuvre, burns_of, same_burn
from sidestep.model.manoeuvres.scaling import scaled
from sidestep.model.wording import duration_text, speed_text
from sidestep.orbits.time import Epoch

_WEAK = 0.1  # A burn that is off by more than this share is reported.
_WELL_INSIDE = 0.15  # A measured burn is not measured again once less than this share of a fit lies before it.
_CHANGED_SIGMAS = 0.5


class MeasuredLedger:
    """One satellite's manoeuvres, as successive fits change them."""

    SAYS_BETTER = ("unplanned-burn", "burn-differs")
    """The fit's warnings that this class's own replace."""

    def __init__(self, satellite: str, manoeuvres: Sequence[Manoeuvre], now: Epoch) -> None:
        self._satellite, self._now = satellite, now
        self._given, self._found = {each.id: each for each in manoeuvres}, {each.id: each for each in manoeuvres}
        self.warnings: list[str] = []

    @property
    def burns(self) -> tuple[Burn, ...]:
        """The burns to declare to a fit, as they were planned. Each fit finds the unannounced ones for itself."""
        real = sorted((each for each in self._found.values() if each.real and each.announced), key=lambda m: m.start)
        return burns_of(real, planned=True)

    @property
    def changed(self) -> list[Manoeuvre]:
        return [each for each in self._found.values() if each != self._given.get(each.id)]

    def not_measured(self, until: Epoch, error: InputError) -> None:
        text = f"No burn was measured in the orbit data that end at {until.iso(0)}, because {error.problem}."
        self.warnings.append(caution("not-measured", text))

    def enter(self, origin: Origin) -> None:
        """Enter each firing that the fit determines, and cancel the doubtful ones that it covers and does not show."""
        if origin.fit is None or not origin.fit.explains:
            return
        data = origin.fit.observations
        inner = data.start + _WELL_INSIDE * (data.stop - data.start)
        for each in list(self._found.values()):
            pieces = [
                one
                for one in origin.measured
                if one.planned and (overlap(one.planned, each.planned) or each.planned[0] in one.planned)
            ]
            whole = data.start <= each.planned[0].start and each.planned[-1].end <= data.stop
            wanted = (
                each.real and each.announced and each.purpose != "pause" and (not each.measured or each.start > inner)
            )
            if wanted and whole and pieces and all(one.determined for one in pieces):
                self._measure(each, pieces)
        for found in (each for each in origin.measured if not each.planned):
            self._unannounced(found, inner)
        seen_until = data.stop - 2 * math.tau * data.radian_s
        for each in list(self._found.values()):
            thrust = not isinstance(each.planned[0], DragArc) and each.purpose != "pause"
            if each.state == "unknown" and thrust and data.start < each.start and each.end < seen_until:
                self._found[each.id] = replace(each.changed("cancelled"), basis="measured")

    def _measure(self, manoeuvre: Manoeuvre, pieces: Sequence[MeasuredFiring]) -> None:
        """Enter a planned manoeuvre as flown or skipped. It has several pieces if it was paused."""
        named = f"The burn of {speed_text(manoeuvre.planned_m_s)} at {manoeuvre.planned[0].start.iso(0)}"
        if all(each.skipped for each in pieces):
            self._found[manoeuvre.id] = replace(manoeuvre.changed("cancelled"), basis="measured", measured=())
            self.warnings.append(caution("burn-not-flown", f"{named} was not flown, the orbit data show."))
            return
        share = sum(each.size_m_s for each in pieces) / sum(each.planned_m_s for each in pieces)
        own = len(pieces) == 1 and pieces[0].planned == manoeuvre.planned
        flown = manoeuvre.flown("measured", pieces[0].found if own else scaled(manoeuvre.planned, share))
        if (
            manoeuvre.measured
            and abs(flown.delta_v_m_s - manoeuvre.delta_v_m_s) < _CHANGED_SIGMAS * pieces[0].sigma_m_s
        ):
            return
        self._found[manoeuvre.id], late_s = flown, flown.start - manoeuvre.planned[0].start
        if not manoeuvre.measured and (abs(share - 1) > _WEAK or abs(late_s) > SAME_TIME.start_s):
            timing = f", {duration_text(abs(late_s))} {'late' if late_s > 0 else 'early'}" * (abs(late_s) > 60)
            self.warnings.append(caution("burn-differs", f"{named} delivered {share:.0%} of that{timing}."))

    def _unannounced(self, found: MeasuredFiring, inner: Epoch) -> None:
        """Enter a burn that the fit found: as one that the ledger doubts or has given up on, or else as a new one."""
        burns = tuple(replace(each, purpose="station-keeping") for each in found.found)
        entered = [each for each in self._found.values() if each.real and not each.announced]
        if found.sustained:  # Only the thrust after what is entered already is new.
            start = max([burns[0].start, *(each.end for each in entered if overlap(each.burns, burns))])
            if burns[0].end - start < SAME_TIME.start_s or not found.determined:
                return
            burns = (burns[0].between(start, burns[0].end),)
        elif known := [
            each for each in entered if overlap(each.burns, burns) or same_burn(each.burns, burns, SAME_TIME)
        ]:
            if burns[0].start > inner:
                self._found[known[0].id] = known[0].flown("measured", burns)
            return
        doubted = (
            m for m in self._found.values() if m.state == "unknown" or (m.state, m.basis) == ("cancelled", "measured")
        )
        if alike := [each for each in doubted if same_burn(each.planned, burns, MISTIMED)]:
            match = min(alike, key=lambda each: abs(each.start - burns[0].start))
            self._found[match.id] = match.flown("measured", burns)
            self.warnings.append(note("burn-found", f"The orbit data show that {match.id} was flown after all."))
            return
        (new,) = manoeuvres_of(self._satellite, burns, "flown", self._now)
        self._found[new.id] = new.flown("measured", burns)
        if not found.sustained:
            text = f"The orbit data show an unannounced burn of {speed_text(new.delta_v_m_s)} at {new.start.iso(0)}."
            self.warnings.append(caution("unannounced-burn", f"{text} It is now in the ledger, as {new.id}."))
