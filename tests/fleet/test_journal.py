"""The journal, backups, and the changes of state that the ledger refuses."""

import sqlite3
from contextlib import closing
from dataclasses import replace

import pytest

import sidestep
from fleet_cases import HOUR, message, write
from scenarios import TCA
from sidestep import Burn, InputError
from sidestep.fleet.run import deciding
from sidestep.fleet.store.store import open_store

NOW = TCA - 6 * HOUR
OWN = [Burn(start=TCA + HOUR, duration_s=0.0, delta_v_rtn_m_s=(0.0, 0.02, 0.0))]


def test_each_change_is_one_entry_with_its_time_actor_and_earlier_state(desk, sidestep_cli, monkeypatch):
    monkeypatch.setenv("LOGNAME", "login")
    (burn,) = sidestep.commit_burns(OWN, desk.store, primary=1, now=NOW, by="Ada").burns
    sidestep.commit_burns(OWN, desk.store, primary=1, now=NOW + 30, by="Nobody")  # This changes nothing.
    sidestep_cli("burns", "cancel", burn["id"], "--store", desk.store, "--now", NOW + 60, "--by", "Grace")
    sidestep.set_propellant(1, 4.0, desk.store, now=NOW + 120)
    entries = sidestep_cli("journal", "--store", desk.store, "--json").records
    assert [(each["time"], each["actor"], each["action"]) for each in entries] == [
        (NOW.iso(), "Ada", "commit"),
        ((NOW + 60).iso(), "Grace", "cancel"),
        ((NOW + 120).iso(), "login", "propellant"),
    ]
    (change,) = entries[1]["changes"]
    assert (change["id"], change["was"]["state"], change["state"]) == (burn["id"], "committed", "cancelled")
    assert "committed -> cancelled" in " ".join(sidestep_cli("journal", "--store", desk.store).out.split())


@pytest.mark.parametrize("statement", ["DELETE FROM journal", "UPDATE journal SET actor = 'Eve'"])
def test_the_journal_cannot_be_rewritten(desk, statement):
    sidestep.commit_burns(OWN, desk.store, primary=1, now=NOW)
    with closing(sqlite3.connect(desk.store)) as connection, pytest.raises(sqlite3.IntegrityError, match="append-only"):
        connection.execute(statement)


def test_a_run_stores_each_event_s_status_and_journals_only_its_changes(desk):
    write(desk.inbox, message())
    for now in (NOW, NOW + 1, TCA + HOUR):
        desk.run(dynamics="j2", now=now)
    changes = [each["changes"][0] for each in sidestep.read_journal(desk.store) if each["action"] == "status"]
    assert [(each["was"], each["verdict"]) for each in changes] == [
        (None, "manoeuvre"),
        ({"verdict": "manoeuvre"}, "history"),
    ]


def test_a_change_of_state_that_is_not_allowed_is_refused_and_nothing_changes(desk):
    (burn,) = sidestep.confirm_burns(OWN, desk.store, primary=1, now=TCA + 2 * HOUR).burns
    before = desk.tables()
    with open_store(desk.store) as store, pytest.raises(InputError, match=f"{burn['id']}.* is flown, so it cannot"):
        store.put_manoeuvres(replace(each, state="committed") for each in store.manoeuvres())
    with pytest.raises(InputError, match="has every burn of this plan as flown"):
        sidestep.cancel_burns(burn["plan"], desk.store, now=TCA + 2 * HOUR)
    assert desk.tables() == before


def test_a_backup_in_the_middle_of_a_run_has_the_latest_commit(desk, other_desk, monkeypatch):
    write(desk.inbox, message())
    copy, decide = other_desk("copy"), deciding.decide

    def interrupted(*arguments, **keywords):
        if not copy.store.exists():
            sidestep.commit_burns(OWN, desk.store, primary=1, now=NOW)
            assert desk.store.with_name("events.db-wal").stat().st_size  # So copying the one file would lose it.
            sidestep.backup(desk.store, copy.store)
            assert copy.tables() == desk.tables()
        return decide(*arguments, **keywords)

    monkeypatch.setattr(deciding, "decide", interrupted)
    (event,) = desk.run(dynamics="j2").events
    assert list(copy.store.parent.iterdir()) == [copy.store]
    assert [each["state"] for each in sidestep.list_burns(copy.store, now=NOW).burns] == ["committed"]
    assert copy.run(dynamics="j2").events[0].summary == event.summary


def test_a_backup_overwrites_nothing_and_needs_a_store(desk, tmp_path):
    with pytest.raises(InputError, match="no such store"):
        sidestep.backup(desk.store, tmp_path / "copy.db")
    sidestep.commit_burns(OWN, desk.store, primary=1, now=NOW)
    (tmp_path / "copy.db").write_text("notes")
    for name, words in (("copy.db", "never overwritten"), ("events.db-wal", "belongs to the store")):
        with pytest.raises(InputError, match=words):
            sidestep.backup(desk.store, tmp_path / name)
    assert (tmp_path / "copy.db").read_text() == "notes"
