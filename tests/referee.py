"""An independent judge of plans: SciPy's integrator and plain quadrature, sharing no code with the product."""

import math

import numpy as np
from scipy.integrate import solve_ivp
from scipy.special import ndtr

MU, RADIUS, J2, G0 = 3.986004418e14, 6378137.0, 1.08262668e-3, 9.80665
NODES, WEIGHTS = np.polynomial.legendre.leggauss(400)


def axes(state):
    radial = state[:3] / np.linalg.norm(state[:3])
    normal = np.cross(state[:3], state[3:6])
    normal /= np.linalg.norm(normal)
    return np.array([radial, np.cross(normal, radial), normal])


def period(state):
    return math.tau * math.sqrt((2 / np.linalg.norm(state[:3]) - state[3:] @ state[3:] / MU) ** -3 / MU)


def coast(state, start, end, j2=J2, thrust=None):
    """`thrust(t)` is an acceleration on the moving RTN axes."""

    def rates(t, y):
        x, y_, z, vx, vy, vz = y.tolist()
        r2 = x * x + y_ * y_ + z * z
        point, zonal, q = -MU / r2**1.5, 1.5 * j2 * MU * RADIUS**2 / r2**2.5, 5 * z * z / r2
        flat = point + zonal * (q - 1)
        rate = np.array([vx, vy, vz, flat * x, flat * y_, (point + zonal * (q - 3)) * z])
        if thrust:
            rate[3:] += thrust(t) @ axes(y)
        return rate

    if end == start:
        return np.array(state)
    first = min(abs(end - start), 100.0)
    return solve_ivp(rates, (start, end), state, method="DOP853", rtol=1e-11, atol=1e-7, first_step=first).y[:, -1]


def displacement(state, epoch, burns, spacecraft=None, j2=J2):
    """What the burns change at `epoch`, where `state` is the undisturbed state."""
    burns = [burn for burn in burns if burn.start <= epoch]
    if not burns:
        return np.zeros(6)
    now = burns[0].start - epoch
    flown = coast(state, 0.0, now, j2)
    undisturbed = coast(flown, now, 0.0, j2)
    mass = spacecraft and spacecraft.mass_kg
    for burn in burns:
        start, delta_v = burn.start - epoch, np.array(burn.delta_v_rtn_m_s)
        flown, now = coast(flown, now, start, j2), min(start + burn.duration_s, 0.0)
        if burn.duration_s == 0:
            flown[3:] += delta_v @ axes(flown)
            continue
        # Only the direction and the duration are taken from the plan: the engine supplies the rest.
        force = spacecraft.thruster.thrust_n
        flow, push = force / (spacecraft.thruster.isp_s * G0), force * delta_v / np.linalg.norm(delta_v)
        flown = coast(flown, start, now, j2, lambda t, m=mass, s=start, f=flow, p=push: p / (m - f * (t - s)))
        mass -= flow * burn.duration_s
    return coast(flown, now, 0.0, j2) - undisturbed


def plane(conjunction, moved=0.0):
    """The miss and the sigmas on the principal axes of the encounter plane, minor axis first; and those axes."""
    ours, theirs = conjunction.primary.state_m + moved, conjunction.secondary.state_m
    covariance = sum(
        axes(state).T @ body.covariance_rtn_m2[:3, :3] @ axes(state)
        for state, body in ((ours, conjunction.primary), (theirs, conjunction.secondary))
    )
    across = np.linalg.svd((ours - theirs)[None, 3:])[2][1:]
    variances, turn = np.linalg.eigh(across @ covariance @ across.T)
    return turn.T @ across @ (ours - theirs)[:3], np.sqrt(variances), turn.T @ across


def disc_mass(miss, sigma, radius):
    x, half_chord = radius * np.sin(NODES * math.pi / 2), radius * np.cos(NODES * math.pi / 2)
    density = np.exp(-(((x - miss[0]) / sigma[0]) ** 2) / 2) / (sigma[0] * math.sqrt(math.tau))
    inside = ndtr((half_chord - abs(miss[1])) / sigma[1]) - ndtr((-half_chord - abs(miss[1])) / sigma[1])
    return float(WEIGHTS @ (density * inside * half_chord)) * math.pi / 2


def pc(conjunction, moved=0.0):
    return disc_mass(*plane(conjunction, moved)[:2], conjunction.hbr_m)


def moved_by(plan, conjunction):
    j2 = J2 if plan.dynamics == "j2" else 0.0
    return displacement(conjunction.primary.state_m, conjunction.tca, plan.burns, plan.spacecraft, j2)


def pc_after(plan, conjunction):
    return pc(conjunction, moved_by(plan, conjunction))


def assert_obeys(plan, mass_tolerance=1e-6):
    """The burns keep the window and every limit of the spacecraft."""
    for burn in plan.burns:
        assert burn.purpose == "return" or plan.earliest - 1e-5 <= burn.start <= burn.end <= plan.latest + 1e-5
    craft = plan.spacecraft
    if craft is None:
        assert all(burn.duration_s == 0 for burn in plan.burns)
        return
    engine, mass, firings = craft.thruster, craft.mass_kg, []
    exhaust = engine.isp_s * G0
    for burn in plan.burns:
        after = mass - engine.thrust_n * burn.duration_s / exhaust
        assert math.isclose(burn.delta_v_m_s, exhaust * math.log(mass / after), rel_tol=mass_tolerance, abs_tol=1e-10)
        mass, direction = after, np.array(burn.delta_v_rtn_m_s) / burn.delta_v_m_s
        if engine.directions == "fixed":
            assert np.allclose(direction * np.linalg.norm(engine.fixed_direction_rtn), engine.fixed_direction_rtn)
        elif engine.directions != "free":
            assert math.isclose(abs(direction[("radial", "along-track").index(engine.directions)]), 1)
        if firings and abs(burn.start - firings[-1][1]) < 1e-5:
            assert engine.steered
            firings[-1][1] = burn.end
        else:
            slew = engine.slew_s * (engine.directions != "fixed")
            ready = firings[-1][1] + max(engine.rest_s, slew) if firings else plan.earliest + slew
            assert burn.start >= ready - 1e-5
            firings.append([burn.start, burn.end])
    for start, end in firings:
        assert engine.min_burn_s - 1e-5 <= end - start <= (engine.max_burn_s or math.inf) + 1e-5
        if engine.impulse_quantum_n_s:
            quanta = (end - start) * engine.thrust_n / engine.impulse_quantum_n_s
            assert abs(quanta - round(quanta)) < 1e-3
    assert craft.propellant_kg is None or craft.mass_kg - mass <= craft.propellant_kg * (1 + 1e-9)
