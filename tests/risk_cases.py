"""Conjunctions whose probability is known from outside, and made-up variations of them."""

import json
from dataclasses import replace
from functools import cache

import numpy as np

import referee
from sidestep.formats.messages.cdm import read_cdm
from sidestep.model.conjunctions.conjunction import Conjunction, SpaceObject
from sidestep.orbits.frames import rotate_covariance, rtn_axes
from sidestep.orbits.propagation import propagate
from sidestep.orbits.time import Epoch
from support import paper_values, shared, shared_rows


@cache
def cara():
    """NASA's 36 real messages, each with its row of the answer key."""
    return [(read_cdm(shared(f"cara/cdm/{row['file']}")), row) for row in shared_rows("cara/expected.csv")]


def sample(name, hbr_m=20.0):
    return read_cdm(shared(f"cara/samples/{name}")).with_radius(hbr_m)


@cache
def alfano():
    """Alfano's 12 cases from their exact states, each with its window and its row of the key."""
    states = json.loads(shared("alfano/states.json").read_text())

    def body(entry):
        state = np.array(entry["r_m"] + entry["v_mps"])
        return SpaceObject(state_m=state, covariance_rtn_m2=rotate_covariance(np.array(entry["cov6"]), rtn_axes(state)))

    cases = []
    for row in shared_rows("alfano/expected.csv"):
        bodies = {role: body(entry) for role, entry in states[row["case"]]["tca"].items()}
        half_s = float(row["half_window_s"])
        cases.append((Conjunction(tca=Epoch(0.0), hbr_m=float(row["hbr_m"]), **bodies), (-half_s, half_s), row))
    return cases


def iridium_cosmos():
    """The 2009 collision as published, with Cosmos 2251 first, and its recomputed values."""
    values = paper_values("gisa_2020")["iridium_cosmos"]
    primary, secondary = (
        SpaceObject(
            state_m=1e3 * np.array(values[f"state{k}"]),
            covariance_rtn_m2=np.diag(1e6 * np.square(values[f"sigma{k}_RSW_km"])),
        )
        for k in (1, 2)
    )
    return Conjunction(tca=Epoch(0.0), primary=primary, secondary=secondary, hbr_m=10.0), values


def changed(conjunction, role, **changes):
    return replace(conjunction, **{role: replace(getattr(conjunction, role), **changes)})


def variation(seed):
    """A real case with other errors and another radius. By turns its geometry is kept, slow, crossing or head-on."""
    rng, kind = np.random.default_rng(seed), seed % 4
    event = [case[0] for case in (*cara(), *alfano())][rng.integers(48)]
    scales = 10 ** rng.uniform(-1.5, 0.5, 2)
    for role, scale in zip(("primary", "secondary"), scales, strict=True):
        event = changed(event, role, covariance_rtn_m2=scale**2 * getattr(event, role).covariance_rtn_m2)
    event = event.with_radius(event.hbr_m * 10 ** rng.uniform(-0.5, 0.7))
    ours, theirs = event.primary.state_m, event.secondary.state_m
    if kind == 0:
        return changed(event, "secondary", state_m=[*ours[:3] + (theirs - ours)[:3] * min(scales[1], 1), *theirs[3:]])
    meeting_s = rng.uniform(-0.3, 0.3) * referee.period(ours) if kind == 1 else 0.0
    there = propagate(ours, meeting_s, 0.0)
    axes, way = rtn_axes(there), rng.normal(size=3) * 10 ** rng.uniform(-2, 0, 3)
    share = 10 ** (rng.uniform(-2.5, 1.3) if kind == 1 else rng.uniform(0, 2.7)) / 7500
    velocity = axes @ there[3:] + way * share * np.linalg.norm(there[3:]) / np.linalg.norm(way)
    state = propagate([*there[:3], *(velocity * (1, -1 if kind == 3 else 1, 1)) @ axes], -meeting_s, 0.0)
    return changed(event, "secondary", state_m=_in_error(state, event.secondary.covariance_rtn_m2, rng))


def _in_error(state, covariance, rng):
    """Moved by a draw of up to twice its errors, the in-track part of them round the orbit."""
    scale = np.sqrt(covariance.diagonal())
    values, vectors = np.linalg.eigh(covariance / np.outer(scale, scale))
    error = scale * (vectors @ (np.sqrt(values.clip(0)) * rng.normal(size=6))) * rng.uniform(0, 2)
    axes = rtn_axes(state)
    ahead_s = error[1] / (axes[1] @ state[3:])
    rate = np.r_[state[3:], -referee.MU * state[:3] / np.linalg.norm(state[:3]) ** 3]
    return propagate(state + (error.reshape(2, 3) @ axes).ravel() - ahead_s * rate, ahead_s, 0.0)
