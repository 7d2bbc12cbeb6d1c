"""The service with 1,000 satellites and 20,000 events, its memory over 500 runs, and 50 kills. About ten minutes.

`python benchmarks/service.py pages` runs one part: pages, memory or kills. It needs Linux.
"""

import re
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
from timing import report

import service_faults
from served import Served, cdm

SATELLITES, EVENTS, READERS, RUNS, KILLS = 1000, 20, 20, 500, 50
THINKING_S = 0.5
SAFE_M = (900.0, 60.0)


def _read(server, paths, span_s):
    """Each reader asks for a page, and waits half a second on average. Returns every page's time."""
    end_s = time.monotonic() + span_s

    def reader(seed):
        chance, times_s = np.random.default_rng(seed), []
        while time.monotonic() < end_s:
            start_s = time.perf_counter()
            assert server.call("GET", paths[chance.integers(len(paths))], user="vic").status == 200
            times_s.append(time.perf_counter() - start_s)
            time.sleep(chance.uniform(0, 2 * THINKING_S))
        return times_s

    with ThreadPoolExecutor(READERS) as pool:
        return np.concatenate(list(pool.map(reader, range(READERS))))


def _write(server, satellites, made_h):
    """Of each satellite's events, two are coming and the rest are past."""
    hours = [30.0, 50.0, *np.linspace(0.2, 4.0, EVENTS - 2).tolist()]
    samples = [cdm(each, 777777, made_h, SAFE_M, 888888) for each in hours[: 2 if made_h else None]]
    for k in satellites:
        texts = (text.replace("777777", str(100_000 + EVENTS * k + n)) for n, text in enumerate(samples))
        (server.folder / "inbox" / f"{k}-{made_h}.cdm").write_text("".join(texts).replace("888888", str(50_000 + k)))


def _resting(server, runs):
    return (health := server.get("health"))["runs"] > runs and not health["running"]


def pages(server):
    _write(server, range(SATELLITES), 0.0)
    server.start(5).until(lambda: _resting(server, 0), 1800)
    answer = server.call("GET", "events?past=true")
    print(f"{answer.headers['x-total-count']} events; the first page of the list has {len(answer.json)}")
    paths = ["/", "/history.html?page=99", "/satellites.html", "/journal.html", "/satellites/50007.html"]
    paths += ["/" + each["page"] for each in answer.json[:2]]
    _read(server, paths, 2)
    rest_s = _read(server, paths, 10)
    _write(server, range(SATELLITES), 4.0)
    server.until(lambda: server.get("health")["running"])
    runs, busy_s = server.get("health")["runs"], _read(server, paths, 10)
    assert server.get("health")["runs"] == runs, "The run ended before the readers did"
    busy, rest = (np.percentile(each, 95) for each in (busy_s, rest_s))
    detail = f"{busy * 1e3:.0f} ms of {len(busy_s)} pages, against {rest * 1e3:.0f} ms of {len(rest_s)}"
    report("A page's 95th percentile during a run, over that at rest", busy / rest, at_most=3, detail=detail)
    server.until(lambda: _resting(server, runs), 1800)
    before, start_s = server.get("journal?limit=1")[0]["entry"], time.perf_counter()
    server.post("messages", cdm(20.0, 900, 5.0, ours=50_007))
    server.until(lambda: server.get("events?limit=1")[0]["plan"])
    taken_s, entries = time.perf_counter() - start_s, [e for e in server.get("journal?limit=50") if e["entry"] > before]
    decided = {each["primary_id"] for entry in entries for each in entry["changes"] if each["kind"] == "decision"}
    report(
        "Satellites decided for one posted message",
        len(decided),
        at_most=1,
        detail=f"its plan came after {taken_s:.1f} s",
    )


def memory(server):
    """Each run is woken by an acknowledgement, and every 25th by a message that calls for a new plan."""
    server.start().post("messages", cdm())
    event, sizes_mb = server.event(verdict="manoeuvre")["event"], []
    tasks = Path(f"/proc/{server.process.pid}/task").glob("*/children")
    pids = [server.process.pid, *(pid for each in tasks for pid in each.read_text().split())]
    for turn in range(RUNS):
        runs = server.get("health")["runs"]
        if turn % 25:
            server.post(f"events/{event}/ack")
        else:
            server.post("messages", cdm(made_h=(turn + 1) * 1e-5, miss_m=(20.0, 60.0 + turn / 100)))
        server.until(lambda runs=runs: server.get("health")["runs"] > runs)
        server.call("GET", "/")
        sizes_mb.append(
            [int(re.search(r"VmRSS:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1]) / 1e3 for pid in pids]
        )
    early, late = np.mean(sizes_mb[100:150], axis=0), np.mean(sizes_mb[-50:], axis=0)
    for name, first, last in zip(("pages", "loop"), early, late, strict=True):
        report(
            f"Memory of the {name} in the last 50 runs, over runs 100 to 150",
            last / first,
            at_most=1.05,
            detail=f"{last:.0f} MB",
        )


def kills(server):
    found = service_faults.killed(server, KILLS)
    report(f"Lost in {KILLS} kills", found["lost"], at_most=0, detail=f"acknowledged: {dict(found)}")


if __name__ == "__main__":
    for part in (pages, memory, kills):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            with tempfile.TemporaryDirectory() as folder:
                served = Served(Path(folder, "fleet"))
                try:
                    part(served)
                finally:
                    served.kill()
