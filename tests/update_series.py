"""Simulated series of messages about one event, from a truth that knows nothing of how Sidestep forecasts.

Each object is tracked at random times by a Kalman filter whose errors are really drawn. Its state is the error of
place along the track, of height, of the drag's mean and of its wandering part, of the eccentricity (two terms) and
across the track. A message is the filter's prediction to TCA. Only `Conjunction` and `Epoch` come from the product.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.orbits.time import Epoch

ACT_PC = 1e-4
TCA = Epoch.parse("2025-03-10T00:00:00")
STEP_H, STEPS = 2, 144
RADIUS_M, SPEED_M_S = 7e6, 7546.05
_DRIFT = 1.5 * SPEED_M_S / RADIUS_M * 3600 * STEP_H  # Metres lost along the track in a step, for each metre of height.
_KEPT = np.exp(-STEP_H / 18)  # The wandering part of the drag forgets itself in 18 hours.
_MOVE = np.eye(7)
_MOVE[0, 1], _MOVE[1, 2:4], _MOVE[3, 3] = -_DRIFT, 1.0, _KEPT
_RTN = np.zeros((3, 7))
_RTN[0, [1, 4]], _RTN[1, [0, 5]], _RTN[2, 6] = 1.0, (1.0, 2.0), 1.0


class Series(NamedTuple):
    messages: list
    """Those in hand when the forecast is made."""
    commit: Epoch
    pc_now: float
    pc_at_commit: float
    update_sigmas: float
    """The next update's move along the major axis, in sigmas of what the two covariances lead one to expect."""


def _log_uniform(rng, low, high, size):
    return np.exp(rng.uniform(np.log(low), np.log(high), size))


def _tracked(rng, count, passes_a_day, wildness):
    """For each step, the error of the position predicted for TCA and its covariance, on RTN axes."""
    drag, noise_m = _log_uniform(rng, 0.003, 1.0, count), _log_uniform(rng, 10, 100, count)
    wander = np.zeros((count, 7))
    wander[:, 3] = drag * np.sqrt(1 - _KEPT**2)
    wander[:, 4:] = _log_uniform(rng, 0.3, 3.0, (count, 1))
    process = wander[:, :, None] ** 2 * np.eye(7)
    first = np.column_stack([np.full(count, 300.0), np.full(count, 3.0), drag, drag, *[np.full(count, 50.0)] * 3])
    covariance, error = first[:, :, None] ** 2 * np.eye(7), first * rng.normal(size=(count, 7))
    filtered = []
    for _ in range(STEPS):
        kick = wander * rng.normal(size=(count, 7)) * wildness
        error, covariance = error @ _MOVE.T - kick, _MOVE @ covariance @ _MOVE.T + process
        seen, phase = rng.random(count) < passes_a_day * STEP_H / 24, rng.uniform(0, 2 * np.pi, count)
        rows = np.zeros((3, count, 7))
        rows[0, :, 0], rows[0, :, 4], rows[0, :, 5] = 1.0, -2 * np.sin(phase), 2 * np.cos(phase)
        rows[1, :, 1], rows[1, :, 4], rows[1, :, 5] = 1.0, np.cos(phase), np.sin(phase)
        rows[2, :, 6] = np.cos(phase)
        for row in rows * seen[:, None]:
            link = np.einsum("nij,nj->ni", covariance, row)
            gain = link / ((link * row).sum(axis=1) + noise_m**2)[:, None]
            error = (
                error + gain * (noise_m * rng.normal(size=count) * wildness[:, 0] - (row * error).sum(axis=1))[:, None]
            )
            covariance = covariance - gain[:, :, None] * link[:, None, :]
        filtered.append((error, covariance, kick))
    onward, future, future_covariance, predicted = _RTN, 0.0, 0.0, []
    for error, covariance, kick in reversed(filtered):
        predicted.append((error @ onward.T - future, onward @ covariance @ onward.T + future_covariance))
        future, future_covariance = future + kick @ onward.T, future_covariance + onward @ process @ onward.T
        onward = onward @ _MOVE
    return map(np.array, zip(*reversed(predicted), strict=True))


def disc_pc(miss_m, covariance_m2, radius_m):
    """By the midpoint rule across the disc's chords, which lie along the minor axis."""
    variances, axes = np.linalg.eigh(covariance_m2)
    (y, x), (sigma_y, sigma_x) = miss_m @ axes, np.sqrt(variances)
    angle = (np.arange(100) + 0.5) * np.pi / 100
    half = radius_m * np.sin(angle)
    density = np.exp(-0.5 * ((radius_m * np.cos(angle) - x) / sigma_x) ** 2) / (np.sqrt(2 * np.pi) * sigma_x)
    return float(np.pi * np.mean(half * density * (ndtr((half - abs(y)) / sigma_y) - ndtr((-half - abs(y)) / sigma_y))))


def simulate(count, seed, *, tail_degrees=None):
    """`count` series whose probability is at least 1e-7 when the forecast is made, 8 hours to 4 days before commit.

    With `tail_degrees`, each event's real errors differ from the stated ones by a factor that makes them Student's t.
    """
    rng, series = np.random.default_rng(seed), []
    while len(series) < count:
        batch = min(count, 1000)
        wildness = (
            np.sqrt(tail_degrees / rng.chisquare(tail_degrees, (batch, 1))) if tail_degrees else np.ones((batch, 1))
        )
        ours = tuple(_tracked(rng, batch, _log_uniform(rng, 4, 12, batch), wildness))
        theirs = tuple(_tracked(rng, batch, _log_uniform(rng, 0.7, 6, batch), wildness))
        made = (_one(rng, [each[:, k] for each in ours], [each[:, k] for each in theirs]) for k in range(batch))
        series += [each for each in made if each.pc_now >= 1e-7]
    return series[:count]


def _one(rng, ours, theirs):
    angle, radius_m = rng.uniform(0.3, 3.0), _log_uniform(rng, 4, 30, None)
    cosine, sine = np.cos(angle), np.sin(angle)
    plane = np.array([[1.0, 0, 0], [0, np.cos(angle / 2), np.sin(angle / 2)]])  # Our RTN axes are x, y and z.
    turned = np.array([[1, 0, 0], [0, cosine, sine], [0, -sine, cosine]])
    their_plane = plane @ turned.T
    errors_m = theirs[0] @ their_plane.T - ours[0] @ plane.T
    covariances = plane @ ours[1] @ plane.T + their_plane @ theirs[1] @ their_plane.T
    cadence, commit = rng.choice([3, 4, 4, 6]), STEPS - 1 - rng.integers(3, 19)
    now = commit - rng.integers(4, 49)
    steps = range(now - cadence * rng.integers(0, 7), commit + 1, cadence)
    # The miss that is reported now is independent of its error, as it is where any true miss is as likely as another.
    reported_m = np.linalg.cholesky(covariances[now]) @ rng.normal(size=2) * rng.uniform(0.1, 2.0)
    misses_m = reported_m - errors_m[now] + errors_m

    def time(step):
        return TCA - 3600.0 * STEP_H * (STEPS - 1 - step)

    def message(step):
        position = np.array([RADIUS_M, 0, 0])
        one = SpaceObject(state_m=[*position, 0, SPEED_M_S, 0], covariance_rtn_m2=ours[1][step])
        place, velocity = position + misses_m[step] @ plane, SPEED_M_S * turned[1]
        radial, normal = (each / np.linalg.norm(each) for each in (place, np.cross(place, velocity)))
        own = np.array([radial, np.cross(normal, radial), normal]) @ turned.T  # The miss tilts its axes a little.
        two = SpaceObject(state_m=[*place, *velocity], covariance_rtn_m2=own @ theirs[1][step] @ own.T)
        return Conjunction(tca=TCA, primary=one, secondary=two, hbr_m=radius_m, created=time(step))

    then = min(now + cadence, STEPS - 1)
    spread_m = np.sqrt(max((covariances[now] - covariances[then])[1, 1], 0.0))
    return Series(
        [message(step) for step in steps if step <= now],
        time(commit) + 1.0,
        *(disc_pc(misses_m[step], covariances[step], radius_m) for step in (now, steps[-1])),
        (misses_m[then, 1] - misses_m[now, 1]) / spread_m if spread_m > 1e-2 else np.nan,
    )


def calibration(chances, burns):
    """For each tenth of the chance that has a series: its count, its mean chance and the share that burnt."""
    tenths = np.minimum(chances * 10, 9).astype(int)
    return [
        (int((tenths == k).sum()), chances[tenths == k].mean(), burns[tenths == k].mean()) for k in np.unique(tenths)
    ]


def played_out(rng, sigmas_m, miss_m, powers, made_h, commit_h, every_h, count=2000, radius_m=10.0):
    """The share of series from one message that call for a burn at the commit time.

    Updates come `every_h`, and each sigma falls as a power of the time from the last observation to TCA.
    """
    last_h = made_h - every_h * ((made_h - commit_h) // every_h)
    then_m = np.multiply(sigmas_m, ((last_h + 6) / (made_h + 6)) ** np.array(powers))
    misses_m = rng.normal(miss_m, np.sqrt(np.square(sigmas_m) - then_m**2), (count, 2))
    return np.mean([disc_pc(each, np.diag(then_m**2), radius_m) >= ACT_PC for each in misses_m])
