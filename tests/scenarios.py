"""Conjunctions to plan for: ESA's, and made-up ones."""

import math

import numpy as np

import referee
from sidestep import Conjunction, Spacecraft, SpaceObject, Thruster
from sidestep.orbits.elements import Elements, state_from_elements
from sidestep.orbits.propagation import propagate
from sidestep.orbits.time import Epoch
from support import shared_rows

TCA = Epoch.parse("2024-03-01T12:00:00")
ORBITS = {
    "leo": Elements(7078137.0, 0.001, math.radians(98), 0.3, 1.0, 2.0),
    "circular": Elements(7078137.0, 0.0, math.radians(50)),
    "equatorial": Elements(7000e3, 0.0, 0.0, 0.0, 0.0, 1.0),
    "retrograde": Elements(7200e3, 0.01, math.pi, 0.0, 2.0, 4.0),
    "geo": Elements(42164e3, 1e-4, 1e-3, 1.0, 2.0, 3.0),
    "gto-perigee": Elements(24400e3, 0.7, 0.4, 1.0, 3.0, 0.2),
    "gto-apogee": Elements(24400e3, 0.7, 0.4, 1.0, 3.0, 2.9),
}


def esa_conjunctions():
    """By identifier. The data set has no epochs."""

    def body(row, side):
        state = [1e3 * float(row[f"{side}_{key}"]) for key in ("x_km", "y_km", "z_km", "vx_km_s", "vy_km_s", "vz_km_s")]
        keys = (("rr", "rt", "rn"), ("rt", "tt", "tn"), ("rn", "tn", "nn"))
        covariance = [[1e6 * float(row[f"{side}_cov_{key}_km2"]) for key in line] for line in keys]
        return SpaceObject(state_m=state, covariance_rtn_m2=covariance)

    return {
        int(row["id"]): Conjunction(
            tca=TCA, primary=body(row, "p"), secondary=body(row, "s"), hbr_m=1e3 * float(row["hbr_km"])
        )
        for row in shared_rows("esa/conjunctions.csv")
    }


def crossing(
    state, tca=TCA, *, angle_rad=1.7, miss_m=(20.0, 60.0), sigma_m=(30.0, 300.0, 40.0), number=2, hbr_m=10.0, ours=1
):
    """An object that crosses `state` at an angle, passing (above, to the side) by `miss_m`."""
    radial = referee.axes(state)[0]
    climb = (state[3:] @ radial) * radial
    level = state[3:] - climb
    velocity = climb + math.cos(angle_rad) * level + math.sin(angle_rad) * np.cross(radial, level)
    side = np.cross(radial, velocity - state[3:])
    position = state[:3] + miss_m[0] * radial + miss_m[1] * side / np.linalg.norm(side)
    covariance = np.diag(np.square(sigma_m))
    return Conjunction(
        tca=tca,
        primary=SpaceObject(state_m=state, covariance_rtn_m2=covariance / 4, id=str(ours), name="OURS"),
        secondary=SpaceObject(state_m=[*position, *velocity], covariance_rtn_m2=covariance, id=str(number), name="DEB"),
        hbr_m=hbr_m,
        created=tca - 86400.0,
        file=f"{number}.cdm",
    )


def event(orbit="leo", **geometry):
    return crossing(state_from_elements(ORBITS[orbit]), **geometry)


def cluster(seed, count, revolutions=6.0):
    """Conjunctions of one satellite. The first is dangerous; some of the others only become so after a burn."""
    rng = np.random.default_rng(seed)
    state = state_from_elements(Elements(rng.uniform(6.85e6, 7.3e6), rng.uniform(0, 0.01), *rng.uniform(0.1, 3, 4)))
    offsets_s = np.sort(np.append(0, rng.uniform(0, revolutions * referee.period(state), count - 1)))
    found = []
    for k, offset_s in enumerate(offsets_s):
        sigma_m = np.array([rng.uniform(10, 60), rng.uniform(100, 900), rng.uniform(10, 80)])
        spread = rng.choice([1.0, 1.0, 4.0]) if k else 0.5
        geometry = {"angle_rad": rng.uniform(0.3, 3.0), "miss_m": spread * rng.normal(0, sigma_m[:2] * (1, 0.7))}
        found.append(crossing(propagate(state, offset_s), TCA + offset_s, sigma_m=sigma_m, number=k + 2, **geometry))
    return found


def craft(mass_kg=200.0, thrust_n=1.0, isp_s=220.0, propellant_kg=None, **limits):
    thruster = Thruster(thrust_n=thrust_n, isp_s=isp_s, **limits)
    return Spacecraft(mass_kg=mass_kg, propellant_kg=propellant_kg, thruster=thruster)


ELECTRIC = {"mass_kg": 200.0, "thrust_n": 0.02, "isp_s": 1500.0}  # 0.1 mm/s^2
