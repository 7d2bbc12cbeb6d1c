import sqlite3
from contextlib import closing
from functools import partial

import pytest

from fleet_cases import HOUR
from scenarios import TCA
from sidestep.decision.policy import Policy
from sidestep.fleet.loop import run


class Desk:
    """An inbox, a store and a site in one folder. Its policy plans no return, which makes decisions quick."""

    def __init__(self, folder, inbox=None):
        folder.mkdir(exist_ok=True)
        self.inbox, self.store, self.site = inbox or folder / "inbox", folder / "events.db", folder / "site"
        self.flags = ("--store", self.store, "--out", self.site)
        settings = {"policy": Policy(return_to="none"), "now": TCA - 6 * HOUR}
        self.run = partial(run, self.inbox, store=self.store, out=self.site, **settings)

    def rows(self, query):
        with closing(sqlite3.connect(self.store)) as connection:
            return connection.execute(query).fetchall()

    def tables(self):
        """Every row, but without the journal's readings of the machine's clock."""
        names = self.rows("SELECT name FROM sqlite_master WHERE type = 'table'")
        columns = {"journal": "entry, iif(action = 'upgrade', 0, now_tai_s), actor, action, changes"}
        return {name: sorted(self.rows(f"SELECT {columns.get(name, '*')} FROM {name}"), key=repr) for (name,) in names}

    def pages(self):
        """Every file but the manifest, without the paths of the site and the store, which the commands name."""
        files = {str(each.relative_to(self.site)): each for each in self.site.rglob("[!.]*") if each.is_file()}
        site, store = bytes(self.site), bytes(self.store)
        return {name: each.read_bytes().replace(site, b"").replace(store, b"") for name, each in files.items()}


@pytest.fixture
def desk(tmp_path):
    return Desk(tmp_path)


@pytest.fixture
def other_desk(tmp_path, desk):
    """`other_desk(name)` has a store and a site of its own, and shares the inbox of `desk`."""
    return lambda name: Desk(tmp_path / name, desk.inbox)
