"""How `sidestep run` scales from 1,000 messages to 10,000, and what a run with nothing new costs.

Each event has five messages and each satellite ten events over two weeks, half of them past. One event in two
hundred is dangerous and two more are worth watching. Times and memory are of the whole process.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import SIDESTEP, earlier_release, report

from fleet_cases import GREEN, HOUR, RED, YELLOW, message, satellite_state, write  # isort: skip
from scenarios import TCA  # isort: skip


def fleet_messages(count):
    for event in range(count // 5):
        satellite, tca = 1 + event // 10, TCA + (event % 10 - 4.5) * 32 * HOUR
        miss_m = {5: RED, 16: YELLOW, 27: YELLOW}.get(event % 200, GREEN)
        common = {"tca": tca, "state": satellite_state(satellite, tca), "miss_m": miss_m}
        ages_h = [max(tca - TCA, 0) / HOUR + 8 * k for k in range(1, 6)]
        yield from (message(satellite, 10_000 + event, hours_before=age_h, **common) for age_h in ages_h)


def timed_run(inbox, folder, variables=None):
    """Seconds, and peak memory in MB."""
    command = [SIDESTEP, "run", inbox, "--store", folder / "events.db", "--out", folder / "site", "--now", str(TCA)]
    start = time.perf_counter()
    process = subprocess.Popen([*command, "--json"], stdout=subprocess.DEVNULL, env=variables)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("sidestep run failed")
    return time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    first_s, peak_mb = {}, {}
    with tempfile.TemporaryDirectory() as scratch:
        for count in (1_000, 10_000):
            inbox, folder = Path(scratch, f"inbox {count}"), Path(scratch, str(count))
            write(inbox, *fleet_messages(count))
            if count == 1_000:
                timed_run(inbox, Path(scratch, "warm-up"))
            first_s[count], peak_mb[count] = timed_run(inbox, folder)
            again_s = min(timed_run(inbox, folder)[0] for _ in range(3))
            detail = f"{again_s:.2f} s against {first_s[count]:.1f} s"
            report(
                f"Nothing new over the first run, {count:,} messages",
                again_s / first_s[count],
                at_most=0.1,
                detail=detail,
            )
        with earlier_release() as variables:
            timed_run(Path(scratch, "inbox 1000"), Path(scratch, "earlier warm-up"), variables)
            earlier_s = timed_run(inbox, Path(scratch, "earlier"), variables)[0]
    detail = f"{first_s[10_000]:.0f} against {earlier_s:.0f} s"
    report("10,000 messages, time over the release's", first_s[10_000] / earlier_s, at_most=1.1, detail=detail)
    report("10,000 messages over 1,000", first_s[10_000] / first_s[1_000], at_most=12)
    report("Peak memory for 10,000 messages, MB", peak_mb[10_000], at_most=1000)


if __name__ == "__main__":
    main()
