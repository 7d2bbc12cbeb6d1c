"""Finds the burns in orbit data: on time, late, skipped, or never planned."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sidestep.errors import InputError
from sidestep.estimation.burns import LENGTH, STEERING, TIMING, BurnGuess, BurnParameters
from sidestep.estimation.fit import OrbitFit, initial_orbit
from sidestep.estimation.iteration import Fitted, approach, converge
from sidestep.estimation.nominal import least_squares
from sidestep.estimation.observations import Observations
from sidestep.orbits.arrays import Array, vector3
from sidestep.orbits.dynamics import Dynamics
from sidestep.orbits.forces.legs import NO_ARCS
from sidestep.orbits.time import Epoch
from sidestep.trajectory.covariance.noise import impulse_evidence, whiten

SIGNIFICANT = 60.0
"""The chi-square at which a burn is accepted. Chance gives about 20 in a day; real orbits without burns reach 25."""
MOST_UNPLANNED = 12
_HINT = 15.0  # The threshold while the fit is bad, since a missing burn inflates the noise and so hides itself.
_MOST_STALLED = 3
_CONVINCING = 5.0  # The factor by which only real burns reduce the misfit.
_UNKNOWN_M_S = 10.0
_DURATIONS_RAD = (0.0, 0.1, 0.25, 0.6, 1.5, 3.0, 6.0, 12.0)
_LONGER_IS_BETTER = 10.0  # The fall in chi-square at which a finite burn is preferred to an impulse.
_ALIKE_COSINE, _ALIKE_SIZE = 0.7, 3.0
_SEEN_SIGMAS = 4.0
_POOR_MISFIT = 4.0
_STORM_DRAG = 5.0  # Drag that differs from the usual by more than this factor is taken for thrust, and not for a storm.
_OUTSIDE_S = 7200.0  # How early or late a firing may be taken to be, if it was planned outside the data.


def _strongest_impulse(fitted: Fitted) -> tuple[float, float, Array]:
    """Find the one impulse that would explain the most of the residuals. Return its chi-square, time and delta-v."""
    nominal, (change, root, _, filtered) = fitted.nominal, fitted.solution
    products, squares = impulse_evidence(nominal.linear, nominal.noise(fitted.levels), nominal.seen, filtered)
    score, shared = products[..., -1] - products[..., :-1] @ change, products[..., :-1] @ root
    # Discount what the other parameters could explain as well. The margin covers the rounding of that difference.
    information = squares * (1 + 1e-7) - shared @ np.swapaxes(shared, 1, 2) + np.eye(3) / _UNKNOWN_M_S**2
    delta_v = np.linalg.solve(information, score[..., None])[..., 0]
    best = int((gains := (delta_v * score).sum(axis=1)).argmax())
    return float(gains[best]), float(nominal.linear.times_s[best]), delta_v[best]


def suspected_burn(fit: OrbitFit) -> Epoch | None:
    """Return the time of one more burn that the residuals suggest, with more evidence than chance gives."""
    gain, time_s, _ = _strongest_impulse(fit._fitted)
    return fit.observations.start + time_s if gain > SIGNIFICANT / 2 else None


def _unplanned(fitted: Fitted, time_s: float, delta_v: Array, durations_rad: Sequence[float]) -> BurnParameters:
    """Build an unplanned burn near `time_s`, with the duration and start that fit the data best."""
    nominal, radian_s = fitted.nominal, fitted.nominal.observations.radian_s
    epoch, (short, sigmas) = nominal.observations.start, nominal.prior
    choices = []
    for duration_s in (radian_s * each for each in durations_rad):
        for shift in (0.0, -0.35, 0.35) if duration_s > radian_s else (0.0,):
            guess = BurnGuess(
                start=epoch + time_s + (shift - 0.5) * duration_s,
                duration_s=duration_s,
                delta_v_rtn_m_s=(0.0, 0.0, 0.0),
                sigma_m_s=(_UNKNOWN_M_S,) * 3,
                sigma_s=max(radian_s, duration_s),
                duration_sigma_s=duration_s,
            )
            firing = BurnParameters.guessed(guess, epoch, None)
            firing.values[:STEERING] = delta_v
            columns = np.concatenate(
                [firing.effects(nominal.linear)[nominal.seen, :3, :LENGTH], nominal.columns], axis=2
            )
            whitened = whiten(nominal.linear, nominal.noise(fitted.levels), nominal.seen, columns).columns
            change, _, cost = least_squares(
                whitened, np.append(np.zeros(LENGTH), short), np.append(firing.prior[1][:LENGTH], sigmas)
            )
            firing.values[:STEERING] = change[:STEERING]
            choices.append((cost + _LONGER_IS_BETTER * (duration_s > 0), firing))
    return min(choices, key=lambda choice: choice[0])[1]


def _refit(fitted: Fitted, firings: Sequence[BurnParameters]) -> Fitted:
    """Fit again with these burns in place of the present ones."""
    nominal = replace(fitted.nominal, firings=tuple(firings))
    return converge(approach(nominal), fitted.levels)


def _add_burns(start: Fitted, most: int, durations_rad: Sequence[float]) -> Fitted:
    """Add burns one at a time, for as long as each explains much of the residuals.

    Wrong forces also look like burns, but then a few burns do not explain the data, and none is kept.
    """
    fitted, stalled = start, 0
    for _ in range(most):
        gain, time_s, delta_v = _strongest_impulse(fitted)
        if gain < (SIGNIFICANT if OrbitFit(fitted).explains else _HINT) or stalled == _MOST_STALLED:
            break
        more = _refit(fitted, [*fitted.nominal.firings, _unplanned(fitted, time_s, delta_v, durations_rad)])
        if more.solution.cost > fitted.solution.cost - _HINT:
            break
        stalled = stalled + 1 if more.levels.white_m_s15 >= fitted.levels.white_m_s15 and gain < 3 * SIGNIFICANT else 0
        fitted = more
    believed = OrbitFit(fitted).explains or fitted.levels.white_m_s15 < start.levels.white_m_s15 / _CONVINCING
    return fitted if believed else start


def _search(start: Fitted, most: int) -> Fitted:
    """Search for unplanned burns, then for impulses alone, since two short burns can look like one long burn."""

    def added(fitted: Fitted) -> Sequence[BurnParameters]:
        return fitted.nominal.firings[len(start.nominal.firings) :]

    def cost(fitted: Fitted) -> float:
        return fitted.solution.cost + sum(
            _HINT + _LONGER_IS_BETTER * (each.values[LENGTH] > 0) for each in added(fitted)
        )

    found = _add_burns(start, most, _DURATIONS_RAD)
    if not any(each.values[LENGTH] for each in added(found)):
        return found
    return min(found, _add_burns(start, min(len(added(found)) + 1, most), (0.0,)), key=cost)


def _matched(found: Sequence[BurnParameters], planned: Sequence[BurnParameters], span_s: float) -> list[BurnParameters]:
    """Move each planned burn to the nearest similar one that was found, and append the found ones left over."""
    pairs = []
    for guess in planned:
        for burn in found:
            meant, got = guess.values[:STEERING], burn.values[:STEERING]
            sizes = float(np.linalg.norm(meant)), float(np.linalg.norm(got))
            alike = meant @ got > _ALIKE_COSINE * sizes[0] * sizes[1] and max(sizes) < _ALIKE_SIZE * min(sizes)
            apart_s = abs(burn.values[TIMING] - guess.values[TIMING])
            near = 0 <= guess.values[TIMING] <= span_s or apart_s <= _OUTSIDE_S
            if (alike and near) or apart_s <= guess.guess.duration_s / 2 + 3 * guess.guess.sigma_s:
                pairs.append((apart_s, guess, burn))
    left, moved = [*planned, *found], []
    for _, guess, burn in sorted(pairs, key=lambda pair: pair[0]):
        if guess in left and burn in left:
            left.remove(guess)
            left.remove(burn)
            moved.append(_placed(guess, burn))
    return moved + left


def _placed(planned: BurnParameters, found: BurnParameters) -> BurnParameters:
    """Move a planned burn to a found burn's time. It takes the found duration too, if that was estimated."""
    guess, duration_s = planned.guess, planned.guess.duration_s
    if not guess.parts and found.values[LENGTH] > 0:
        duration_s = float(found.values[LENGTH])
    start = found.epoch + found.values[TIMING] - duration_s / 2
    moved = replace(
        guess,
        start=start,
        duration_s=duration_s,
        sigma_m_s=vector3(np.maximum(guess.sigma_m_s, np.abs(found.values[:STEERING]))),
        sigma_s=found.guess.sigma_s,
        duration_sigma_s=0.0 if duration_s == guess.duration_s else duration_s,
        parts=tuple(replace(each, start=start + (each.start - guess.start)) for each in guess.parts),
    )
    return BurnParameters.guessed(moved, planned.epoch, planned.number)


def _score(fitted: Fitted, planned: Sequence[BurnParameters]) -> float:
    """Return the fit's cost, plus a penalty for each burn that departs from the plan. Lower is likelier."""
    guesses = [each.guess for each in planned]
    return fitted.solution.cost + _HINT * sum(each.guess not in guesses for each in fitted.nominal.firings)


def _all_seen(fitted: Fitted) -> bool:
    """Return whether every planned burn within the data is measured clearly above its sigma."""
    data = fitted.nominal.observations
    burns = (each for each in OrbitFit(fitted).burns if data.start <= each.middle <= data.stop)
    return all(each.size_m_s > _SEEN_SIGMAS * each.size_sigma_m_s for each in burns if each.guess is not None)


def fit_with_burns(
    observations: Observations,
    forces: Dynamics,
    burns: Sequence[BurnGuess] = (),
    exhaust_m_s: float = math.inf,
    arcs: Array = NO_ARCS,
) -> OrbitFit:
    """Fit an orbit with the planned `burns` and any others that the data show. A skipped burn gets no delta-v.

    Where the plan does not explain the data, the search starts again without it, and the likelier fit is kept. Each row
    of `arcs` is a start as `Epoch.tai_s`, a duration and a ballistic coefficient.
    """
    return searched(allowing_for_storm(converge(initial_orbit(observations, forces, burns, exhaust_m_s, arcs))))


def allowing_for_storm(fitted: Fitted) -> Fitted:
    """Fit again with a density that wanders more, if the fit is poor and that makes the data far likelier."""
    nominal = fitted.nominal
    usual_m2_kg = nominal.given_forces.ballistic_m2_kg
    if not nominal.forces.realistic or OrbitFit(fitted).misfit < _POOR_MISFIT:
        return fitted
    try:
        stormy = converge(nominal, fitted.levels._replace(density_factor=4.0))
    except InputError:  # The trial diverged, as it can when a large burn is still missing from the fit.
        return fitted
    credible = usual_m2_kg / _STORM_DRAG < stormy.nominal.forces.ballistic_m2_kg < usual_m2_kg * _STORM_DRAG
    return stormy if credible and stormy.solution.cost < fitted.solution.cost - SIGNIFICANT else fitted


def searched(as_planned: Fitted, most: int = MOST_UNPLANNED) -> OrbitFit:
    """Search a fit for up to `most` unplanned burns, and for planned ones that were flown at another time."""
    nominal = as_planned.nominal
    steady = [each for each in nominal.firings if each.guess.sustained]
    guesses = (each for each in nominal.firings if not each.guess.sustained)
    planned = [BurnParameters.guessed(each.guess, each.epoch, each.number) for each in guesses]
    fits = [_search(as_planned, most)]
    if planned and (fits[0] is not as_planned or not _all_seen(as_planned) or not OrbitFit(as_planned).explains):
        blind = _search(_refit(as_planned, steady), most)
        if found := blind.nominal.firings[len(steady) :]:
            fits.append(_search(_refit(blind, [*steady, *_matched(found, planned, nominal.times_s[-1])]), most))
    return OrbitFit(min(fits, key=lambda each: _score(each, [*steady, *planned])))
