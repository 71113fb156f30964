"""The stored fold, on readings that are made up: batches, checkpoints, corrections and alerts.

Whatever happens on the way, it must end as `replay` does on the corrected flight.
"""

import os
import random
from datetime import timedelta

import pytest
from sqlalchemy import event

from sarqa.health import pooling, radar
from sarqa.health.alerts import NOBODY, Author
from sarqa.health.reading import Maintained
from sarqa.monitor import actions, batch, corrections, judge
from sarqa.monitor.maintenance import record_maintenance, undo_maintenance
from sarqa.store import checkpoints
from sarqa.store.series import Mode
from service.api.queue import queue_counts
from tests.support.made_up import MadeUp
from tests.support.station import DEFOCUS, FIELD, IMPATIENT, on_sqlite
from workers.job import run_job

SEEDS = range(int(os.environ.get("SARQA_TEST_SEEDS", "4")))
OPERATOR = Author("ops", "That was a mistake.")


@pytest.fixture
def short_batches(monkeypatch):
    """Make a flight of a hundred products many batches and many windows long."""
    monkeypatch.setattr(batch, "ROWS", 7)
    for module in (pooling, radar, checkpoints):
        monkeypatch.setattr(module, "RECENT_READINGS", 30)


def random_flight(rng):
    """Each trouble lasts for a few passes, on some patches or on all."""
    passes = [["."] * 4 for _ in range(24)]
    for _ in range(rng.randint(2, 6)):
        letter, start = rng.choice("DDINNWPT"), rng.randrange(len(passes))
        for flown in passes[start : start + rng.randint(1, 5)]:
            for patch in rng.sample(range(4), rng.choice([1, 4, 4])):
                flown[patch] = letter
    return " ".join(map("".join, passes))


def assert_as_replayed(flight, left_out=(), done=()):
    station, replayed = flight.station, flight.replay(left_out, done)
    stored = {item.product_id: item for item in station.listed() if item.status != "withdrawn"}
    assert {name: item.status for name, item in stored.items()} == dict.fromkeys(
        replayed.outcomes, "done"
    )
    for name, outcome in replayed.outcomes.items():
        shown = stored[name].results
        assert (name, stored[name].finding, shown.ner) == (
            name,
            outcome.judged.finding,
            outcome.ner,
        )
        assert (name, shown.ccd, shown.checks) == (name, outcome.pair, outcome.checks)

    standing = [alert for alert in station.alerts() if not alert.retracted]
    told = {
        (alert.kind, alert.state == "firing", frozenset(alert.product_ids)) for alert in standing
    }
    episodes = {
        (item.subject.kind, not item.ending, frozenset(item.cited)): item
        for item in replayed.episodes
    }
    assert len(told) == len(standing)
    assert told >= {key for key, item in episodes.items() if not (item.ending and item.dealt_with)}
    assert told <= episodes.keys()
    assert {alert.summary for alert in station.firing()} == {
        item.summary for item in replayed.episodes if not item.ending
    }
    assert not any(alert.product_ids for alert in station.alerts() if alert.retracted)
    with station.database.read() as tx:
        noise = checkpoints.last(tx, Mode("sim-1", "")).state.channels[""].noise.history
        assert dict(queue_counts(tx)) == {
            "queued": 0,
            "running": 0,
            "done": len(stored),
            "failed": 0,
        }
    assert done or noise == replayed.noise[""]


@pytest.mark.parametrize("seed", SEEDS)
def test_any_order_and_any_correction_ends_as_a_replay_does(
    station, short_batches, monkeypatch, seed
):
    rng = random.Random(f"{seed} {station.database.engine.dialect.name}")
    monkeypatch.setattr(judge, "PATIENCE", timedelta(seconds=rng.choice([0, 60])))
    flight = MadeUp(station, random_flight(rng), stated=rng.random() < 0.5)
    unposted, posted, withdrawn, work = list(flight.names), [], set(), []
    judges = [judge.Judge(station.database) for _ in range(2)]

    def post():
        posted.append(unposted.pop(rng.randrange(len(unposted)) if rng.random() < 0.1 else 0))
        flight.post(posted[-1])

    def withdraw():
        withdrawn.add(name := rng.choice(posted))
        flight.withdraw(name)

    def recheck():
        withdrawn.discard(name := rng.choice(posted))
        flight.recheck(name)

    def maintain():
        at = flight.time_of(rng.choice(flight.names))
        work.append(
            record_maintenance(station.database, "sim-1", "", at, accepted=rng.random() < 0.3)
        )

    def undo():
        if work:
            undo_maintenance(station.database, "sim-1", work.pop().maintenance_id, NOBODY)

    weights = {post: 30, flight.measure: 45, judges[0].take_turn: 30, judges[1].take_turn: 5}
    weights |= {withdraw: 1, recheck: 1, maintain: 0.3, undo: 0.3}
    post()
    while unposted:
        rng.choices(list(weights), list(weights.values()))[0]()
    flight.settle()
    assert_as_replayed(
        flight, withdrawn, [Maintained(item.history_after, item.accepted) for item in work]
    )


def test_a_late_first_reading_changes_the_learned_ner_of_all_that_follow(station):
    flight = MadeUp(station, "." * 6 + " " + " ".join(["NNNNNN"] * 12), stated=False)
    flight.fly(flight.names[6:])
    assert (station.alerts(), station.listed()[-1].results.ner.verdict) == ([], "ok")
    flight.fly(flight.names[:6])
    assert station.listed()[-1].results.ner.verdict == "high"
    assert_as_replayed(flight)


def statements_of(database, action):
    run = []

    def count(_connection, _cursor, statement, *_):
        run.append(statement)

    event.listen(database.engine, "before_cursor_execute", count)
    action()
    event.remove(database.engine, "before_cursor_execute", count)
    return run


@on_sqlite
def test_a_change_is_followed_only_for_as_far_as_it_matters(station, short_batches, monkeypatch):
    flight = MadeUp(station, "." * 200, with_noise=False)
    flight.fly(flight.names)
    passed, run = [], batch.Batch.run
    monkeypatch.setattr(batch.Batch, "run", lambda self: passed.extend(self.rows) or run(self))
    flight.withdraw(flight.names[50])
    flight.settle()
    last = max(flight.names.index(row.product_id) for row in passed)
    assert 50 + pooling.RECENT_READINGS <= last < 100
    assert_as_replayed(flight, {flight.names[50]})


@pytest.mark.parametrize("correction", ["recheck", "withdraw"])
def test_a_correction_of_old_products_holds_back_no_page(station, short_batches, correction):
    flight = MadeUp(station, " ".join([".."] * 30 + ["DD"]))
    flight.fly(flight.names[:-2])
    getattr(flight, correction)(*flight.names[2:40:2])
    flight.post(*flight.names[-2:])
    for _ in range(2):
        flight.measure()
    judge.Judge(station.database).take_turn()
    with station.database.read() as tx:
        assert queue_counts(tx).queued + queue_counts(tx).running > 10
    assert [page.product_ids for page in station.firing()] == [flight.names[-2:]]


def test_a_recheck_that_is_half_done_pages_nobody(station):
    flight = MadeUp(station, " ".join(["..."] * 8), stated=False)
    flight.fly(flight.names)
    flight.recheck(*flight.names)
    flight.offset_db = -9  # The calibration was wrong for the whole flight.
    while flight.measure():
        station.judge()
    flight.settle()
    assert station.alerts() == []
    assert station.listed()[-1].results.ner.ner_db == pytest.approx(-44, abs=0.5)


@pytest.mark.parametrize("waited_s", [0, 11])
def test_a_reading_waits_for_earlier_products_but_not_for_long(station, monkeypatch, waited_s):
    monkeypatch.setattr(judge, "PATIENCE", judge.PATIENCE - timedelta(seconds=waited_s))
    flight = MadeUp(station, ".. .. .D")
    flight.fly(flight.names[:4])
    flight.post(*flight.names[4:])
    station.claim()
    flight.settle()
    assert len(station.firing()) == bool(waited_s)


@pytest.mark.parametrize("passes", [". . . D", ". . . D . ."], ids=["firing", "resolved"])
def test_an_alert_that_a_correction_disproves_is_retracted(station, passes):
    flight = MadeUp(station, passes)
    flight.fly(flight.names)
    corrections.withdraw(station.database, flight.keys(flight.names[3]), OPERATOR)
    flight.settle()
    (alert,) = station.alerts()
    assert (alert.state, alert.retracted, alert.product_ids) == ("resolved", True, [])
    assert "no such fault remains" in alert.summary


@pytest.mark.parametrize("flown_since", [0, 2])
def test_undoing_maintenance_leaves_one_fault_with_one_alert(station, flown_since):
    flight = MadeUp(station, " ".join("...DD" + "D" * flown_since))
    flight.fly(flight.names[:5])
    work = record_maintenance(station.database, "sim-1", "Tightened.", None)
    flight.fly(flight.names[5:])
    undo_maintenance(station.database, "sim-1", work.maintenance_id, OPERATOR)
    (alert,) = (alert for alert in station.alerts() if not alert.retracted)
    assert (alert.state, alert.product_ids, alert.pass_id) == ("firing", flight.names[3:], "3")


def test_a_past_fault_that_maintenance_had_dealt_with_gets_its_alert_when_that_is_undone(station):
    flight = MadeUp(station, ". . . D D . . . .")
    work = record_maintenance(station.database, "sim-1", "", flight.time_of(flight.names[-1]))
    flight.fly(flight.names)
    assert station.alerts() == []
    undo_maintenance(station.database, "sim-1", work.maintenance_id, OPERATOR)
    (alert,) = station.alerts()
    assert (alert.state, alert.product_ids) == ("resolved", flight.names[3:5])


def test_a_page_stands_in_silence_when_a_late_product_splits_its_fault(station):
    flight = MadeUp(station, ". . . D . . D D")
    late = flight.names[4:6]
    flight.fly([name for name in flight.names if name not in late])
    (page,) = station.alerts()
    flight.fly(late)
    same, earlier = station.alerts()
    assert (same.alert_id, same.state, same.product_ids) == (
        page.alert_id,
        "firing",
        flight.names[6:],
    )
    assert (earlier.state, earlier.product_ids) == ("resolved", flight.names[3:4])
    assert "alert.resolved" not in station.events(same)


def test_a_dismissal_outlasts_corrections_before_it(station):
    flight = MadeUp(station, ". . . D D")
    flight.fly(flight.names)
    (page,) = station.alerts()
    actions.dismiss(station.database, station.key_of(page), page, OPERATOR)
    flight.withdraw(flight.names[3])
    flight.settle()
    assert [(alert.state, alert.product_ids) for alert in station.alerts()] == [
        ("resolved", flight.names[4:])
    ]


def test_a_bug_in_a_rule_fails_one_product_and_its_radar_is_still_watched(station, monkeypatch):
    def judge_but_one(fold, reading):
        return 1 / 0 if reading.product_id == flight.names[1] else judge_reading(fold, reading)

    flight, judge_reading = MadeUp(station, ". . . D"), batch.Fold.judge
    monkeypatch.setattr(batch.Fold, "judge", judge_but_one)
    flight.fly(flight.names)
    assert [product.status for product in station.listed()] == ["done", "failed", "done", "done"]
    assert "ZeroDivisionError" in station.listed()[1].error
    assert station.page_states() == [("defocus", "firing")]


@on_sqlite
def test_a_healthy_product_costs_a_dozen_statements_and_its_worker_takes_no_lock(station):
    flight = station.write([FIELD] * 40, 2)
    station.fly(flight, 1)
    station.post(*(flight[2, patch] for patch in range(1, 41)))
    of_worker = statements_of(
        station.database, lambda: run_job(station.database, IMPATIENT, keep_going=lambda: True)
    )
    of_judge = statements_of(station.database, station.judge)
    assert not any("UPDATE radars" in statement for statement in of_worker)
    assert sum("alembic_version" not in statement for statement in of_worker) // 40 <= 12
    assert len(of_judge) // 40 <= 1


@on_sqlite
def test_workers_that_are_ahead_of_the_judge_pair_a_lasting_fault_only_once(station):
    flight = station.write([FIELD], 7, {(number, 1): DEFOCUS for number in range(4, 8)})
    station.fly(flight, 1, 2, 3)
    station.post(*(flight[number, 1] for number in range(4, 8)))
    while run_job(station.database, IMPATIENT):
        pass
    assert station.work() == 0
    references = {product.results.ccd.reference_id for product in station.listed()[3:]}
    assert references == {station.listed()[2].product_id}


def test_a_page_that_takes_a_better_cause_stays_one_alert_and_can_take_the_first_back(station):
    flight = MadeUp(station, "... ... ... ... NNN NNN III")
    flight.fly(flight.names[:-3])
    (first,) = station.pages()
    flight.fly(flight.names[-3:])
    (page,) = station.pages()
    assert (first.cause, page.cause, page.alert_id) == ("noise", "interference", first.alert_id)

    flight.withdraw(*flight.names[-3:])
    flight.settle()
    assert station.page_states() == [("noise", "firing")]
    assert station.events(page).count("alert.firing") == 1


@on_sqlite
def test_readings_gather_only_for_a_while_and_only_while_more_are_to_come(station):
    flight, gathering = MadeUp(station, "....."), judge.Judge(station.database, gather_s=3600)
    flight.post(*flight.names)

    def measure_and_judge():
        flight.measure()
        gathering.take_turn()
        return len(station.listed(status=("done",)))

    assert [measure_and_judge(), measure_and_judge()] == [1, 1]
    gathering.gather_s = 0
    assert measure_and_judge() == 3
    gathering.gather_s = 3600
    assert [measure_and_judge(), measure_and_judge()] == [3, 5]
