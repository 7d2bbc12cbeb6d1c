"""The full dynamics: a day in low orbit with the transition matrix, against satkit at the same degree and accuracy."""

import itertools
import math
from dataclasses import replace
from functools import partial

import satkit
from timing import best_seconds, report

from forces_cases import force_case, forget, load_satkit_weather, satkit_flight
from sidestep.orbits.constants import DAY_S
from sidestep.orbits.forces import sky
from sidestep.orbits.forces.atmosphere import weather_table

TOLERANCES = (1e-7, 3e-8, 1e-8, 3e-9, 1e-9, 3e-10, 1e-10, 3e-11, 1e-11, 1e-12)
SAME_M, ROUGH_M = 0.02, 1.0  # satkit need come no closer than the first, though Sidestep does.
INTEGRATORS = satkit.integrator.rkv98, satkit.integrator.rkv87, satkit.integrator.rkv65


def cold(forces, state):
    forget()
    for kept in (sky._day, sky._days, weather_table):
        kept.cache_clear()
    return forces.coast_with_transition(state, 0.0, DAY_S)[0]


def against_satkit(number, degree):
    """Accuracy is judged without drag, in which the two differ by their models. satkit gets its quickest setting."""
    case, forces, state, _ = force_case(number)
    forces = replace(forces, degree=degree)
    vacuum, flight = replace(forces, ballistic_m2_kg=0), partial(satkit_flight, matrix=True, enable_interp=False)
    truth = satkit_flight(vacuum, state, [DAY_S], tolerance=1e-14)[0, :3]
    our_error_m = math.dist(cold(vacuum, state)[:3], truth)
    load_satkit_weather(weather_table(forces.weather, 8820, 8835))

    def quickest(within_m):
        works = []
        for integrator in INTEGRATORS:
            for tolerance in TOLERANCES:
                settings = {"tolerance": tolerance, "integrator": integrator}
                if math.dist(flight(vacuum, state, [DAY_S], **settings)[0][0, :3], truth) <= within_m:
                    works.append(partial(flight, forces, state, [DAY_S], **settings))
                    break
        return min(works, key=lambda work: best_seconds(work, 3))

    works = partial(cold, forces, state), quickest(max(our_error_m, SAME_M)), quickest(ROUGH_M)
    rounds = [[best_seconds(work, 2) for work in works] for _ in range(8)]  # In turn, since the machine's pace drifts.
    ours_s, same_s, rough_s = map(min, zip(*rounds, strict=True))
    label = f"{case['name']} at degree {degree}, speed over satkit"
    detail = f"{1e3 * ours_s:.1f} against {1e3 * same_s:.0f} ms; ours is within {our_error_m:.3f} m"
    report(label, same_s / ours_s, at_least=5, detail=detail)
    report(f"{label} that may err by {ROUGH_M:g} m", rough_s / ours_s)


if __name__ == "__main__":
    for pair in itertools.product((2, 5), (36, 70)):
        against_satkit(*pair)
