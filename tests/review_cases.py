"""Plans for SPOT-5's real burns, and for spans in which it flew none."""

from dataclasses import replace
from functools import cache

from scenarios import crossing
from sidestep.formats.ephemerides.ephemeris import read_ephemeris
from sidestep.model.manoeuvres.goals import TargetPc
from sidestep.model.manoeuvres.plan import Burn, DragArc, Plan
from sidestep.orbits.time import Epoch
from sidestep.planning.correction.verify import verify
from sidestep.screening.objects.states import ephemeris_states
from sidestep.trajectory.forces import forces_for
from support import shared

HOUR = 3600.0
SPOT_M_S, SPOT_S = 0.01174, 2.5
SPOT_MIDDLES = [Epoch.parse(f"2010-06-28T{time}", "TAI") for time in ("18:08:23.6", "18:59:09.6")]
"""By CNES's record."""
QUIET_MIDDLES = [Epoch.parse("2010-06-20T12:00") + k * 19.3 * HOUR for k in range(10)]


@cache
def spot5():
    return read_ephemeris(shared("orbits/spot5.sp3"))


def around(time, hours=6):
    (segment,) = spot5().segments
    return replace(spot5(), segments=(replace(segment, start=time - hours * HOUR, stop=time + hours * HOUR),))


def plan_of(actions, message, space_weather=None, **fields):
    """A plan of just these burns, or drag arcs."""
    fields = {"dynamics": "full", "spacecraft": None, "fixed_burns": ()} | fields
    fields["conjunctions"] = verify([message], actions, space_weather=space_weather, **fields)
    if fields["dynamics"] == "full":
        fields["full"] = forces_for("full", fields["spacecraft"], [message.primary], space_weather)
    fields |= {"burns": (), "drag_arcs" if isinstance(actions[0], DragArc) else "burns": tuple(actions)}
    return Plan(status="planned", goal=TargetPc(), earliest=actions[0].start, latest=message.tca, **fields)


def spot_plan(middles, size_m_s=SPOT_M_S):
    """With a made-up conjunction two hours after the last burn."""
    burns = [Burn(start=each - SPOT_S / 2, duration_s=SPOT_S, delta_v_rtn_m_s=(0.0, size_m_s, 0.0)) for each in middles]
    tca = middles[-1] + 2 * HOUR
    return plan_of(burns, crossing(ephemeris_states(spot5(), tca.tai_s)[0], tca))
