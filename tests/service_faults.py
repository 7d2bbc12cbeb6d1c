"""Kill a server, or fill its disk, while two operators post and commit. Then count what it acknowledged and lost."""

import http.client
import resource
import sqlite3
import threading
import time
from collections import Counter
from contextlib import closing, suppress
from itertools import count

import numpy as np

import sidestep
import world
from served import STATE, cdm
from world import HOUR

_GONE = (OSError, http.client.HTTPException)
_SAFE_M = (900.0, 60.0)


def _lost(server, messages, commits):
    with closing(sqlite3.connect(server.store)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
        stored = {each for (each,) in connection.execute("SELECT object2 FROM messages")}
    entries = (each for each in sidestep.read_journal(server.store) if each["action"] == "commit")
    journalled = {change["id"] for each in entries for change in each["changes"] if change["kind"] == "manoeuvre"}
    ledger = {each["id"] for each in sidestep.list_burns(server.store).burns}
    return len(set(map(str, messages)) - stored) + len(set(commits) - (journalled & ledger))


def killed(server, times):
    chance, numbers, messages, commits, plans = np.random.default_rng(0), count(1000), [], [], []
    sample = cdm(number=777777, miss_m=_SAFE_M, ours=40002)

    def post():
        with suppress(*_GONE):
            for number in numbers:
                if server.post("messages", sample.replace("777777", str(number))).status == 200:
                    messages.append(number)
                time.sleep(0.02)

    def commit():
        with suppress(*_GONE):
            for number in numbers:
                plan = next((each["plan"] for each in server.get("events?limit=1") if each["plan"]), None)
                if plan and (answer := server.post(f"plans/{plan}/commit", user="ben")).status == 200:
                    own = [each for each in answer.json["burns"] if each["state"] == "committed"]
                    plans.extend(each["id"] for each in own)
                    server.post(f"burns/{own[0]['plan']}/cancel", user="ben")
                opm = world.opm(STATE, ((number - 900) * 3 * HOUR, (0.0, 0.01, 0.0))).replace(str(world.OURS), "40003")
                if (answer := server.post("burns", opm, "ben")).status == 200:
                    commits.append(answer.json["burns"][-1]["id"])
                time.sleep(0.02)

    server.start().post("messages", cdm())
    server.event(verdict="manoeuvre")
    for turn in range(times):
        if turn:
            server.start()
        before, threads = len(messages), [threading.Thread(target=each) for each in (post, commit)]
        for each in threads:
            each.start()
        server.until(lambda before=before: len(messages) > before)
        time.sleep(chance.uniform(0, 0.4))
        server.kill()
        for each in threads:
            each.join()
    return Counter(
        messages=len(messages),
        commits=len(commits),
        plan_burns=len(plans),
        lost=_lost(server, messages, commits + plans),
    )


def on_a_full_disk(server):
    """No file may grow beyond 600 kB, which the store and its log soon reach."""

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    server.start(preexec_fn=limit)
    sample, statuses = cdm(number=777777, miss_m=_SAFE_M), {}
    for number in range(1000, 1400):
        statuses[number] = server.post("messages", sample.replace("777777", str(number))).status
        if list(statuses.values()).count(507) == 5:
            break
    pages = server.call("GET", "/").status
    server.kill()
    stored = [number for number, status in statuses.items() if status == 200]
    return {
        "statuses": set(statuses.values()),
        "pages": pages,
        "messages": len(stored),
        "lost": _lost(server, stored, []),
    }
