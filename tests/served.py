"""A real `sidestep serve` on loopback, with a workspace, two operators and a viewer."""

import json
import os
import subprocess
import sys
import time
import urllib.error
import urllib.request
from dataclasses import replace
from typing import NamedTuple

import numpy as np

import world
from scenarios import crossing
from sidestep import Epoch
from sidestep.fleet.users import add_user
from sidestep.fleet.workspace import Workspace
from sidestep.formats.messages.cdm_writer import cdm_kvn
from world import HOUR

T0, STATE = Epoch.parse(world.stamp(0.0)), world.orbit(np.random.default_rng(3))
SPACECRAFT = "mass_kg = 300\npropellant_kg = 8\n[thruster]\nthrust_n = 10\nisp_s = 220\n"
_DIRECT = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def cdm(tca_h=20.0, number=900, made_h=0.0, miss_m=(20.0, 60.0), ours=world.OURS, **other):
    made = crossing(world.fly(STATE, [], tca_h * HOUR), T0 + tca_h * HOUR, ours=ours, number=number, miss_m=miss_m)
    bodies = {
        "primary": replace(made.primary, last_observation=T0 - HOUR),
        "secondary": replace(made.secondary, **other),
    }
    return cdm_kvn(
        replace(made, **bodies, created=T0 + made_h * HOUR - 60, originator="TEST", message_id=f"{number}-{made_h}")
    )


class Answer(NamedTuple):
    status: int
    text: str
    headers: dict

    @property
    def json(self):
        return json.loads(self.text)


class Served:
    def __init__(self, folder, policy=""):
        Workspace.create(folder)
        self.folder, self.store, self.process = folder, folder / "events.db", None
        (folder / "policy.toml").write_text(f"version = 1\n{policy}")
        (folder / "workspace.toml").write_text('dynamics = "j2"\n')
        (folder / "fleet" / f"{world.OURS}.toml").write_text(SPACECRAFT)
        roles = {"ana": "operator", "ben": "operator", "vic": "viewer"}
        self.tokens = {name: add_user(self.store, name, role) for name, role in roles.items()}
        self.log, self.port = folder.with_suffix(".log"), 0

    def start(self, now_h=0.0, **more):
        arguments = ["serve", self.folder, "--port", self.port, "--now", (T0 + now_h * HOUR).iso(), "--json"]
        with self.log.open("a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-m", "sidestep", *map(str, arguments)],
                stdout=subprocess.PIPE,
                stderr=log,
                env=os.environ | {"WEB_CONCURRENCY": "4", "no_proxy": "127.0.0.1"},
                **more,
            )
        self.url = json.loads(self.process.stdout.readline() or self.log.read_text())["url"]
        self.port = int(self.url.rpartition(":")[2])
        return self

    def kill(self):
        if self.process:
            self.process.kill()
            self.process.communicate()
            self.process = None

    def call(self, method, path, body=None, user="ana", **headers):
        """A path without a leading slash is under the API. A dict is sent as JSON."""
        if isinstance(body, dict):
            body, headers = json.dumps(body), {"Content-Type": "application/json"} | headers
        if user:
            headers["Authorization"] = f"Bearer {self.tokens.get(user, user)}"
        url, data = (
            self.url + (path if path[0] == "/" else f"/api/v1/{path}"),
            body.encode() if isinstance(body, str) else body,
        )
        try:
            with _DIRECT.open(urllib.request.Request(url, data, headers, method=method), timeout=60) as answer:
                return Answer(answer.status, answer.read().decode(), dict(answer.headers))
        except urllib.error.HTTPError as error:
            with error:
                return Answer(error.code, error.read().decode(), dict(error.headers))

    def get(self, path, user="ana"):
        answer = self.call("GET", path, user=user)
        assert answer.status == 200, answer.text
        return answer.json

    def post(self, path, body=None, user="ana", **headers):
        return self.call("POST", path, body, user, **headers)

    def until(self, look, limit_s=180):
        """Poll until `look` gives something."""
        end_s = time.monotonic() + limit_s
        while not (found := look()):
            assert time.monotonic() < end_s, self.log.read_text() + str(self.get("status"))
            time.sleep(0.05)
        return found

    def event(self, number=900, **wanted):
        """Wait until the loop is at rest, and the event with this object has these values."""

        def look():
            resting = (health := self.get("health"))["runs"] and not health["running"]
            events = (each for each in self.get("events?past=true") if each["secondary_id"] == str(number))
            found = next((each for each in events if wanted.items() <= each.items()), None)
            return resting and not self.get("health")["running"] and found

        return self.until(look)
