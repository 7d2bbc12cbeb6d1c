"""A week of one satellite in satkit's truth, with an operator who makes routine burns and does what Sidestep says.

Only the command is used, so any release can be played. Every refusal is counted, and the week goes on after it.
"""

import io
import json
import math
from collections import Counter
from contextlib import redirect_stderr, redirect_stdout
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import referee
import world
from sidestep.cli.main import main
from week_truth import AREA_M2, DAY, ISP_S, MASS_KG, THRUST_N, Encounter, Truth, forecast_weather, offset
from world import HOUR, stamp

HIGHEST_PC = 1e-4
TOLERANCE_M = {"orbit": 10.0, "slot": 200.0}
ROUND_S = 12 * HOUR
LAST_CHANCE_S = 2.5 * HOUR
FAULTS = (
    "above, unalerted",
    "harmful",
    "off station, unalerted",
    "undecided",
    "new plans with no news",
    "re-issues entered twice",
    "weak burns MISSED",
    "failed burns MISSED",
)
"""The counts in a score that must be zero."""
SPACECRAFT = f"""mass_kg = {MASS_KG}
propellant_kg = 8
[thruster]
thrust_n = {THRUST_N}
isp_s = {ISP_S}
magnitude_error = 0.02
[drag]
area_m2 = {AREA_M2}
[radiation]
area_m2 = {AREA_M2}
"""


@dataclass
class Commanded:
    """One of Sidestep's burns, as ordered and as it will be flown."""

    ordered: tuple
    flown: tuple
    plan: Path
    share: float
    measured: bool = False


@dataclass
class Routine:
    """One of the operator's own burns: each issue with the time at which it is entered, and the burn as flown."""

    issues: list
    flown: tuple
    entered: tuple | None = None
    measured: bool = False


def _routine(chance, time_s, size_m_s):
    final = (time_s, (0.0, size_m_s, 0.0))
    notice_s = chance.uniform(-6, 10) * HOUR if chance.random() < 0.15 else chance.uniform(18, 48) * HOUR
    issues = [(time_s - notice_s, final)]
    if notice_s > 2 * ROUND_S and chance.random() < 0.5:
        draft = (time_s + chance.choice([-180, 180, 1500]), (0.0, size_m_s * chance.uniform(0.95, 1.05), 0.0))
        issues = [(time_s - notice_s, draft), (time_s - notice_s + ROUND_S, final)]
    return Routine(issues, (time_s, (0.0, size_m_s * chance.normal(1, 0.01), 0.0)))


def _opm(state, now_s, burn):
    duration_s = MASS_KG * burn[1][1] / THRUST_N
    text = world.opm(state, (burn[0] - duration_s / 2, burn[1]), now_s, duration_s, THRUST_N / (ISP_S * referee.G0))
    return text.replace("MAN_EPOCH", f"MASS = {MASS_KG}\nMAN_EPOCH")


def _entry_of(time_s, listed):
    ours = (each for each in listed if each["purpose"] != "station-keeping")
    return min(ours, key=lambda each: abs(world.seconds(each["start"]) - time_s) + 600 * (each["state"] != "flown"))


class Week:
    """With `orbit_data`, fixes go into a folder for `run`, and the operator reviews nothing."""

    def __init__(self, seed, folder, orbit_data=False):
        self.seed, self.folder, self.orbit_data = seed, folder, orbit_data
        self.chance = chance = np.random.default_rng([seed, 0])
        self.truth = truth = Truth(chance)
        self.lag_s, self.dated = chance.choice([1, 4, 8]) * HOUR, chance.random() < 0.75
        self.uploads, self.return_to = chance.random() < 0.6, chance.choice(["orbit", "slot"])
        size_m_s = float(np.clip(2.5 * DAY * truth.drag_m_s2, 0.01, 0.3))
        times_s = (1.9 + np.cumsum([chance.uniform(0, 1.5), *chance.uniform(2, 2.6, 1)])) * DAY
        self.routine = [_routine(chance, time_s, size_m_s) for time_s in times_s.tolist()]
        self.own = [each.flown for each in self.routine]
        tcas_s = np.sort(chance.uniform(2.2, 6.2, 2) * DAY).tolist()
        self.coming = sorted((tca_s - chance.uniform(18, 60) * HOUR, tca_s) for tca_s in tcas_s)
        self.events, self.commanded, self.ephemeris, self.observed_s, self.fixed_s = [], [], None, 0.0, 0.0
        self.last_word, self.told_of_return_s, self.slot_doubted_s, self.log = {}, -math.inf, -math.inf, []
        self.score = Counter(campaigns=1, storms=int(truth.stormy))
        for name in ("inbox", f"orbits/{world.OURS}"):
            (folder / name).mkdir(parents=True)
        (folder / "craft.toml").write_text(SPACECRAFT)
        (folder / "weather.csv").write_text(forecast_weather())
        (folder / "policy.toml").write_text(f'return_to = "{self.return_to}"\nrun_interval_min = {ROUND_S / 60}\n')

    def play(self):
        for k, now_s in enumerate(np.arange(DAY, 9 * DAY + 1, ROUND_S).tolist()):
            if now_s > 8 * DAY and all(each.flown[0] < now_s - ROUND_S - 2 * HOUR for each in self.commanded):
                break  # The ninth day is played only to see the last burn measured.
            chance = np.random.default_rng([self.seed, 100 + k])  # The same luck in each round, whatever went before.
            self.download(now_s, chance.spawn(1)[0])
            self.enter_routine_burns(now_s)
            self.review(now_s)
            self.provide(now_s)
            self.act(now_s + 600, chance)
        self.score_events()
        self.score_return()
        self.score_measurements()
        self.score["burns"] = len(self.commanded)
        self.score["delta_v_m_s"] = sum(float(np.linalg.norm(each.ordered[1])) for each in self.commanded)
        return self.score

    def note(self, name, now_s, detail=""):
        self.score[name] += 1
        self.log.append(f"{stamp(now_s)[:16]} {name} {detail}".strip())

    def command(self, now_s, *arguments):
        """The records that the command prints, and its complaint if it refuses."""
        arguments = [*arguments, "--store", self.folder / "events.db", "--now", stamp(now_s), "--json"]
        with redirect_stdout(io.StringIO()) as printed, redirect_stderr(io.StringIO()) as told:
            try:
                main([str(each) for each in arguments])
            except SystemExit as ended:
                refusal = "" if ended.code in (0, 3, None) else " ".join(told.getvalue().split()) or "no reason"
        return [json.loads(line) for line in printed.getvalue().splitlines()], refusal

    def counted(self, now_s, *arguments):
        records, refusal = self.command(now_s, *arguments)
        if refusal:
            self.note("refusals", now_s, f"{arguments[0]}: {refusal}")
        return records, refusal

    def flown(self, before_s=math.inf):
        return [burn for burn in (*self.own, *(each.flown for each in self.commanded)) if burn[0] <= before_s]

    def ordered(self):
        return [*(each.entered for each in self.routine if each.entered), *(each.ordered for each in self.commanded)]

    def knowable(self, ours_before_s=math.inf):
        """As flown where tracking, a review or fixes have shown that, else as entered: no tool can know more."""
        shown_s = max(self.observed_s, self.fixed_s - HOUR if self.orbit_data else 0.0)
        own = (each.flown if each.measured or each.flown[0] < shown_s else each.entered for each in self.routine)
        ours = (each.flown if each.measured or each.flown[0] < shown_s else each.ordered for each in self.commanded)
        return [*filter(None, own), *(burn for burn in ours if burn[0] <= ours_before_s)]

    def state(self, burns, event):
        return self.truth.supposed(burns, self.own, event.tca_s)

    def ahead(self, now_s):
        return [event for event in self.events if event.tca_s > now_s + LAST_CHANCE_S]

    def download(self, now_s, chance):
        text = self.truth.fixes(chance, self.flown(now_s), self.fixed_s, now_s)
        (self.folder / f"orbits/{world.OURS}/{now_s:07.0f}.csv").write_text(text)
        self.fixed_s = now_s

    def enter_routine_burns(self, now_s):
        for each in self.routine:
            while each.issues and each.issues[0][0] <= now_s:
                burn, earlier = each.issues.pop(0)[1], each.entered
                each.entered, path = burn, self.folder / f"own-{now_s:.0f}-{burn[0]:.0f}.opm"
                epoch_s = min(now_s, burn[0] - 600)
                path.write_text(_opm(self.truth.states(self.flown(now_s), [epoch_s])[0], epoch_s, burn))
                if not earlier:
                    self.entered(now_s, "commit" if burn[0] > now_s + 60 else "flown", path)
                elif not self.command(now_s, "burns", "commit", path)[1]:
                    self.note("re-issues entered twice", now_s)
                else:
                    self.note("re-issues refused, then entered with --replaces", now_s)
                    listed = [each for each in self.command(now_s, "burns", "list")[0] if "start" in each]
                    draft = min(listed, key=lambda each: abs(world.seconds(each["start"]) - earlier[0]))
                    self.entered(now_s, "commit", path, "--replaces", draft["id"])

    def entered(self, now_s, *arguments):
        """A routine burn that is refused for lying close to a dodge is flown all the same."""
        if "--add" in self.counted(now_s, "burns", *arguments)[1]:
            self.counted(now_s, "burns", *arguments, "--add")

    def send(self, text):
        inbox = self.folder / "inbox"
        (inbox / f"{len(list(inbox.iterdir())):03}.cdm").write_text(text)

    def provide(self, now_s):
        while self.coming and self.coming[0][0] <= now_s:
            tca_s, number = self.coming.pop(0)[1], 90001 + len(self.events)
            chance = np.random.default_rng([self.seed, number])
            # The object crosses the path that will be flown, or the one that the satellite would have kept.
            burns = self.flown() if chance.random() < 0.7 else self.own
            self.events.append(
                Encounter(chance, number, tca_s, self.truth.supposed(burns, self.own, tca_s), self.truth)
            )
        self.observed_s = now_s - self.lag_s
        for event in self.ahead(now_s + 600):
            event.track(now_s, self.observed_s)
            tracked = self.state(self.flown(self.observed_s), event)
            self.send(event.cdm(tracked, now_s, observed_s=self.observed_s if self.dated else None))
            if self.ephemeris:
                self.send(event.cdm(self.state(self.ephemeris[1], event), now_s + 40, self.ephemeris[0]))

    def review(self, now_s):
        due = [each for each in self.commanded if each.flown[0] < now_s - 2 * HOUR and not each.measured]
        for plan in () if self.orbit_data else dict.fromkeys(each.plan for each in due):
            first_s = min(each.flown[0] for each in self.commanded if each.plan == plan) - 6 * HOUR
            data = [each for each in sorted(self.folder.glob("orbits/*/*.csv")) if int(each.stem) > first_s]
            out, settings = self.folder / f"review-{now_s:.0f}", self.settings("policy", "space-weather")
            records, refusal = self.counted(now_s, "review", plan, *data, *settings, "--out", out)
            for each in due:
                each.measured |= each.plan == plan and not refusal
            for each in self.routine:
                each.measured |= first_s < each.flown[0] < now_s - 2 * HOUR and not refusal
            if not refusal and "caution:slot-unconfirmed" in records[0]["warning_codes"]:
                self.slot_doubted_s = now_s
            if not refusal and records[0]["come_back_needed"]:
                self.told_of_return_s = now_s
                idle = not self.ahead(now_s) and all(each.ordered[0] < now_s for each in self.commanded)
                if idle and (out / "come-back.json").exists():
                    self.commit(out / "come-back.json", now_s + 60, np.random.default_rng([self.seed, int(now_s)]))

    def settings(self, *names):
        files = {"policy": "policy.toml", "spacecraft": "craft.toml", "space-weather": "weather.csv"}
        return [part for name in names for part in (f"--{name}", self.folder / files.get(name, name))]

    def run(self, now_s):
        """The plan that `run` calls for, if any."""
        names = ("policy", "spacecraft", "space-weather", "out", *("orbits", "outbox") * self.orbit_data)
        records, _ = self.counted(now_s, "run", self.folder / "inbox", *self.settings(*names))
        statuses, satellites = records[:-1], records[-1].get("satellites", []) if records else []
        for event in self.ahead(now_s):
            status = next((each for each in statuses if each["secondary_id"] == str(event.number)), None)
            codes = status.get("warning_codes", ()) if status else ()
            grave = any(code.startswith("danger") for code in codes)
            alerted = bool(status) and (status["verdict"] in ("manoeuvre", "undecided") or grave)
            self.last_word[event] = alerted, self.knowable()
            if status and status["verdict"] == "undecided":
                self.note("undecided", now_s, status["summary"])
        codes = {code.split(":")[1] for each in satellites for code in each["warning_codes"]}
        if codes & {"return-needed", "no-return"}:
            self.told_of_return_s = now_s
        for code in codes & {"no-trajectory", "unannounced-burn", "unannounced-thrust", "unsettled-end", "outbox"}:
            self.note(code, now_s, satellites[0]["summary"])
        name = next((each["plan_file"] for each in (*satellites, *statuses) if each["plan_file"]), None)
        return name and self.folder / "out" / name

    def act(self, now_s, chance):
        late_s = chance.uniform(1, 4) * HOUR if chance.random() < 0.15 else 0.0
        if (plan := self.run(now_s)) and late_s:
            self.note("late answers", now_s)
            plan = self.run(now_s := now_s + late_s)
        if plan and self.commit(plan, now_s + 120, chance) and self.run(now_s + 300):
            self.note("new plans with no news", now_s)
        if self.uploads:  # From the operator's own software, under a name that Sidestep has never seen.
            burns = [*self.flown(now_s), *(burn for burn in self.ordered() if burn[0] > now_s)]
            self.ephemeris = f"OURSAT_{now_s:.0f}.oem", burns

    def commit(self, plan, now_s, chance):
        burns = [
            (world.seconds(each["start"]) + each["duration_s"] / 2, each["delta_v_rtn_m_s"])
            for each in json.loads(plan.read_text())["burns"]
        ]
        self.note("plans", now_s, plan.name)
        for event in self.ahead(now_s):
            before, after = (
                event.judged(self.state(each, event))[0] for each in (self.knowable(), [*self.knowable(now_s), *burns])
            )
            if before <= HIGHEST_PC < after:
                self.note("harmful", now_s, f"{event.number} from {before:.1e} to {after:.1e}")
        if self.counted(now_s, "burns", "commit", plan)[1]:
            return False
        self.commanded = [each for each in self.commanded if each.ordered[0] <= now_s]
        for time_s, delta_v in burns:
            share = chance.choice([chance.normal(1, 0.02), 0.85, 0.0], p=(0.88, 0.08, 0.04))
            self.commanded.append(Commanded((time_s, delta_v), (time_s, share * np.array(delta_v)), plan, share))
        return True

    def score_events(self):
        """Each event as the last tracking that came in time shows it, and as it really was."""
        for event in self.events:
            state = self.truth.states(self.flown(), [event.tca_s])[0]
            (pc, _), (true_pc, miss_m) = event.judged(state), event.judged(state, errors=False)
            self.score["events"] += 1
            self.score["dangerous with no dodge"] += event.judged(self.state(self.own, event))[0] > HIGHEST_PC
            detail = f"{event.number}: {pc:.1e} by the last tracking, true miss {miss_m:.0f} m"
            if pc > HIGHEST_PC:
                alerted, knowable = self.last_word[event]
                knowable_pc = event.judged(self.state(knowable, event))[0]
                kind = "with an alert" if alerted else "unalerted" if knowable_pc > HIGHEST_PC else "unknowable"
                self.note(f"above, {kind}", event.tca_s, detail)
            elif true_pc > HIGHEST_PC:
                self.note("above by the true places alone", event.tca_s, detail)
            if miss_m < world.RADIUS_M:
                self.note("collisions", event.tca_s, detail)

    def score_measurements(self):
        """How well `run` alone has measured each weak burn of 4 mm/s or more, and whether it saw each failure."""
        listed = self.command(10 * DAY, "burns", "list")[0] if self.orbit_data else []
        for each in self.commanded if listed else ():
            size_m_s, entry = np.linalg.norm(each.ordered[1]), _entry_of(each.ordered[0], listed)
            if each.share in (0.0, 0.85) and size_m_s >= 4e-3 and each.ordered[0] < self.fixed_s - 2 * HOUR:
                found = entry["delta_v_m_s"] / size_m_s if entry["state"] == "flown" else 0.0
                right = abs(found - each.share) <= 0.04 * each.share
                self.note(
                    f"{'weak' if each.share else 'failed'} burns {'measured' if right else 'MISSED'}",
                    each.ordered[0],
                    f"{found:.3f}",
                )

    def score_return(self):
        """Over the revolution after Sidestep's last burn, against the orbit with the routine burns alone."""
        if not self.commanded:
            return
        last_s = max(each.flown[0] for each in self.commanded)
        times_s = (last_s + np.linspace(60, referee.period(self.truth.start), 12)).tolist()
        paths = (self.truth.states(burns, times_s) for burns in (self.flown(), self.own))
        pairs = list(zip(*paths, strict=True))
        if self.return_to == "slot":
            off_m = max(math.dist(ours[:3], wanted[:3]) for ours, wanted in pairs)
        else:
            off_m = max(np.linalg.norm(offset(*pair)[1][0]) for pair in pairs)
        self.score["returns"] += 1
        if off_m > TOLERANCE_M[self.return_to]:
            doubted = "with a warning from review" if self.slot_doubted_s > last_s else "unalerted"
            kind = "with an alert" if self.told_of_return_s > last_s else doubted
            self.note(f"off station, {kind}", last_s, f"{off_m:.0f} m from the {self.return_to}")
        elif self.slot_doubted_s > last_s:
            self.note("on station, with a warning from review", last_s, f"{off_m:.0f} m")
