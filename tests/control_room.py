"""Three days in a control room with one ground station. A command reaches the satellite only during a true pass.

Passes are lost, some times are forbidden, and the other object's operator moves, fails to, or moves unasked. The person
on call does what each hourly run says. Times are seconds from `world.START`.
"""

import json
from collections import Counter

import numpy as np
from skyfield.api import load, wgs84
from skyfield.framelib import itrs

import sidestep
import world
from sidestep import Epoch, InputError
from world import HOUR, stamp

HIGHEST_PC, PREPARATION_S = 1e-4, 1800.0
OTHERS = ("debris", "moves", "fails", "unasked")
SPACECRAFT = """mass_kg = 300
propellant_kg = 8
calendar = "calendar.csv"
[thruster]
thrust_n = 10
isp_s = 220
[[ground_stations]]
name = "Home"
latitude_deg = {}
longitude_deg = {}
height_m = 100
min_elevation_deg = 10
"""


def at(time_s):
    return Epoch.parse(stamp(float(time_s)))


def true_passes(state, burns, place, until_s, mask_deg=10.0, step_s=10.0):
    """Sample the elevation with Skyfield's Earth, and interpolate each rise and set."""
    times_s, positions = np.arange(0.0, until_s, step_s), []
    for time_s in times_s.tolist():
        positions.append(state[:3])
        state = world.fly(
            state, [each for each in burns if time_s < each[0] <= time_s + step_s], time_s + step_s, time_s
        )
    hours = load.timescale().utc(*world.START.timetuple()[:3], np.arange(until_s // HOUR + 1))
    hour, later_s = np.divmod(times_s, HOUR)
    x, y, z = np.einsum("ijn,nj->in", itrs.rotation_at(hours)[:, :, hour.astype(int)], np.array(positions))
    turned = (x + 1j * y) * np.exp(-7.2921151e-5j * later_s)
    sight = np.array([turned.real, turned.imag, z]).T - wgs84.latlon(*place, 100).itrs_xyz.m
    north, east = np.radians(place)
    up = sight @ [np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)]
    above = np.degrees(np.arcsin(up / np.linalg.norm(sight, axis=1))) - mask_deg
    above[[0, -1]] = -1.0
    edges = np.flatnonzero((above[:-1] > 0) != (above[1:] > 0))
    return (times_s[edges] + step_s * above[edges] / (above[edges] - above[edges + 1])).reshape(-1, 2).tolist()


class ControlRoom:
    def __init__(self, seed, folder, lost_share=0.25):
        self.folder, self.chance = folder, (chance := np.random.default_rng([seed, 26]))
        self.start, self.other = world.orbit(chance), OTHERS[seed % len(OTHERS)]
        self.place = round(chance.uniform(25, 50), 2), round(chance.uniform(-180, 180), 2)
        self.tca_s = chance.uniform(30, 56) * HOUR
        self.event = world.Event(chance, 90001, self.tca_s, world.fly(self.start, [], self.tca_s))
        self.their_burn = (
            self.tca_s - chance.uniform(8, 22) * HOUR,
            (0.0, chance.choice([-1, 1]) * chance.uniform(0.01, 0.04), 0.0),
        )
        first_s = self.tca_s - chance.uniform(10, 60) * HOUR
        self.no_burn = [(first_s, first_s + chance.uniform(6, 48) * HOUR), (self.tca_s, self.tca_s + 6 * HOUR)]
        self.lost_share, self.overrules, self.lost = lost_share, seed % 8 < 6, {}
        self.on_board, self.sent, self.queued, self.alerts = [], None, None, []
        self.score, self.assigned, self.they_moved, self.marked = Counter(campaigns=1), False, False, False
        (folder / "inbox").mkdir()
        (folder / "craft.toml").write_text(SPACECRAFT.format(*self.place))
        rows = [f"no_burn,{stamp(first)},{stamp(last)}" for first, last in self.no_burn]
        (folder / "calendar.csv").write_text("\n".join(["kind,start,stop", *rows]))
        self.craft, self.store = sidestep.read_spacecraft(folder / "craft.toml"), folder / "events.db"
        self.passes = true_passes(self.start, [], self.place, self.tca_s + 60 * HOUR)

    def play(self):
        for now_s in np.arange(0.0, self.tca_s + 30 * HOUR, HOUR).tolist():
            if now_s % (8 * HOUR) == 0 and now_s < self.tca_s - HOUR:
                self.provide(now_s)
            self.act(now_s + 300)
            for rise_s, set_s in [each for each in self.passes if now_s + 300 < each[1] <= now_s + 300 + HOUR]:
                self.contact(rise_s, set_s)
        self.score["events"] += 1
        if self.event.pc(world.fly(self.start, self.on_board, self.tca_s)) > HIGHEST_PC:
            last_s = max(rise_s for rise_s, set_s in self.passes if set_s < self.tca_s - HOUR)
            in_time = [verdict for time_s, verdict in self.alerts if time_s < last_s]
            self.score["ended above"] += 1
            self.score["above, only watched" if in_time else "unalerted"] += "manoeuvre" not in in_time
        inside = (each for each in self.on_board for first, last in self.no_burn if first < each[0] < last)
        self.score["forbidden burns"] += sum(1 for _ in inside) * (not self.marked)
        self.score["delta_v_m_s"] = sum(float(np.linalg.norm(each[1])) for each in self.on_board)
        self.score[f"{self.other}: we burned"] += bool(self.on_board)
        return self.score

    def provide(self, now_s):
        observed_s, event = now_s - 2 * HOUR, self.event
        if self.other in ("moves", "unasked") and self.their_burn[0] < observed_s and not self.they_moved:
            before = world._coast(event.theirs, self.their_burn[0] - 1 - self.tca_s)
            event.theirs, self.they_moved = (
                world.fly(before, [self.their_burn], self.tca_s, self.their_burn[0] - 1),
                True,
            )
        event.update(now_s)
        tracked = world.fly(self.start, [each for each in self.on_board if each[0] < observed_s], self.tca_s)
        text = event.cdm(tracked, now_s, observed_s=observed_s)
        if self.other != "debris":
            text = text.replace("OBJECT_NAME = DEBRIS", "OBJECT_NAME = THEIRSAT\nMANEUVERABLE = YES")
        (self.folder / "inbox" / f"{now_s:07.0f}.cdm").write_text(text)

    def run(self, now_s):
        site = self.folder / "site"
        found = sidestep.run(
            self.folder / "inbox", store=self.store, out=site, spacecraft=self.craft, dynamics="j2", now=at(now_s)
        )
        assert not found.errors
        self.score["undecided"] += sum(each.verdict == "undecided" for each in found.events)
        self.alerts += [(now_s, each.verdict) for each in found.alerts]
        return found

    def act(self, now_s):
        found = self.run(now_s)
        if found.alerts and self.other in ("moves", "fails") and not self.assigned:
            self.assigned = True
            try:
                sidestep.assign_event(found.alerts[0].event, "them", self.store, now=at(now_s))
                found = self.run(now_s)
            except InputError:
                self.score["too late to agree"] += 1
        forbidden = next((each.forbidden_file for each in found.events if each.forbidden_file), None)
        self.score["forbidden offered"] = max(self.score["forbidden offered"], bool(forbidden))
        offered = (forbidden if self.overrules else None) or next((each.plan_file for each in found.satellites), None)
        if offered:
            self.marked |= offered == forbidden
            self.take(self.folder / "site" / offered, now_s)

    def take(self, path, now_s):
        """Commit a plan and queue its commands, after checking that its pass exists and comes in time."""
        record = json.loads(path.read_text())
        changes = (each for change in record["changes"] for each in (*change["old"], *change["new"]))
        first_s, uplink = min(world.seconds(each["start"]) for each in changes), record["uplink"]
        rise_s, set_s = (world.seconds(uplink[key]) for key in ("start", "stop"))
        exists = any(rise - 10 < rise_s and set_s < set_ + 10 for rise, set_ in self.passes)
        self.score["plans"] += 1
        self.score["no such contact"] += not (exists and now_s <= rise_s and set_s <= first_s)
        sidestep.commit_burns(path, self.store, now=at(now_s))
        burns = [(world.seconds(b["start"]) + b["duration_s"] / 2, b["delta_v_rtn_m_s"]) for b in record["burns"]]
        kept = [world.seconds(each["start"]) + each["duration_s"] / 2 for each in record.get("locked", ())]
        self.queued = path, burns, kept, min(now_s + PREPARATION_S, rise_s) - 10, set_s + 10, self.queued

    def contact(self, rise_s, set_s):
        """Send the newest plan that is prepared. If its last pass is lost, tell the ledger what is really on board."""
        lost = self.chance.random() < self.lost_share
        queued = self.queued
        while queued and queued[3] > set_s - 60 and queued[4] > set_s + 20:
            queued = queued[5]
        if queued is None or queued[0] == self.sent:
            return
        path, burns, kept, _, last_s, _ = queued
        if not lost:
            stay = [each for each in self.on_board if each[0] <= set_s or any(abs(each[0] - one) < 1 for one in kept)]
            self.on_board, self.sent = [*stay, *(each for each in burns if each[0] > set_s)], path
            self.passes = true_passes(self.start, self.on_board, self.place, self.tca_s + 60 * HOUR)
        elif last_s < set_s + 20:
            self.score["last passes lost"] += 1
            for each in dict.fromkeys([self.queued[0], path]):
                sidestep.cancel_burns(each, self.store, now=at(set_s))
            if self.sent and any(each[0] > set_s for each in self.on_board):
                sidestep.commit_burns(self.sent, self.store, now=at(set_s))
            self.queued = None
