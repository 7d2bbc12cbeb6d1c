"""What other people can do while a run is computing. They act from inside the computation, so nothing is timed."""

from concurrent.futures import ThreadPoolExecutor

import pytest

import sidestep
from fleet_cases import GREEN, HOUR, message, write
from scenarios import TCA
from sidestep.fleet import loop
from sidestep.fleet.run import deciding

NOW = TCA - 6 * HOUR


def during(monkeypatch, module, name, action, times=1):
    """Have another thread finish `action` each of the first `times` that the run calls `name`."""
    real, results = getattr(module, name), []

    def interrupted(*arguments, **keywords):
        if len(results) < times:
            with ThreadPoolExecutor(1) as pool:
                results.append(pool.submit(action).result())
        return real(*arguments, **keywords)

    monkeypatch.setattr(module, name, interrupted)
    return results


def never_wait(text):
    raise AssertionError(text)


def test_burns_list_answers_in_the_middle_of_a_run(desk, monkeypatch):
    write(desk.inbox, message(), message(2, 901, miss_m=GREEN))
    seen = during(
        monkeypatch, deciding, "decide", lambda: sidestep.list_burns(desk.store, now=NOW, on_wait=never_wait), 2
    )
    desk.run(dynamics="j2")
    assert [[each["state"] for each in listed.burns] for listed in seen] == [[], ["recommended"]]


@pytest.mark.parametrize("stage", [(deciding, "decide"), (loop, "publish")])
def test_a_commit_during_a_run_is_kept_and_the_stale_plan_is_not_offered(desk, monkeypatch, stage):
    write(desk.inbox, message())
    own = sidestep.plan(message(), now=NOW, earliest=NOW + HOUR, dynamics="j2")
    during(monkeypatch, *stage, lambda: sidestep.commit_burns(own, desk.store, now=NOW, on_wait=never_wait))
    (event,) = desk.run(dynamics="j2").events
    assert (event.plan_file, event.pc < 1e-5) == (None, True)
    assert [each["state"] for each in sidestep.list_burns(desk.store, now=NOW).burns] == ["committed"]
    assert "Steps and files" not in (desk.site / "index.html").read_text()
    assert len(desk.rows("SELECT * FROM decisions WHERE plan NOTNULL")) == (stage[1] == "publish")


def test_a_satellite_whose_ledger_never_rests_is_undecided_and_the_others_are_served(desk, monkeypatch):
    write(desk.inbox, *(message(k, miss_m=GREEN, hours_before=hours) for k in (1, 2) for hours in (30, 20)))
    amounts = iter(range(1, 99))
    during(monkeypatch, deciding, "decide", lambda: sidestep.set_propellant(1, next(amounts), desk.store, now=NOW), 99)
    result = desk.run(dynamics="j2")
    assert [(each.primary_id, each.verdict) for each in result.events] == [("1", "undecided"), ("2", "no_action")]
    assert (result.decisions_new, "kept changing" in result.events[0].summary) == (1, True)


def test_the_store_s_own_files_in_the_inbox_are_not_messages_and_the_journal_names_the_runner(sidestep_cli, tmp_path):
    write(tmp_path / "in", message(miss_m=GREEN))
    flags = ("--store", tmp_path / "in" / "s.db", "--json")
    result = sidestep_cli("run", tmp_path / "in", "--out", tmp_path / "site", "--now", NOW, "--by", "Ada", *flags)
    assert (result.status, result.err, result.records[-1]["messages_stored"]) == (0, "", 1)
    assert {each["actor"] for each in sidestep_cli("journal", *flags).records} == {"Ada"}
