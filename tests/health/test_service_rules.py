"""The rules on the service's own receivers and disks."""

from datetime import UTC, datetime, timedelta

import pytest

from sarqa.health.alerts import Fire, Resolve
from sarqa.health.liveness import ReceiverState, disk_changes, fails_unheard, receiver_changes

NOW = datetime(2026, 3, 4, 12, tzinfo=UTC)


def receiver(failing_s=None, *, disabled=False, takes_warning=True, name="pager"):
    return ReceiverState(
        webhook_id=name,
        label=name,
        disabled=disabled,
        failing_since=None if failing_s is None else NOW - timedelta(seconds=failing_s),
        last_error="the receiver answered 500",
        takes_warning=takes_warning,
    )


@pytest.mark.parametrize(
    ("receivers", "expected"),
    [
        ([receiver(29)], None),
        ([receiver(30)], (Fire, "since 2026-03-04 11:59:30 UTC: the receiver answered 500")),
        ([receiver(-3600)], (Fire, "has not taken its messages")),
        ([receiver(0, disabled=True)], (Fire, "it is gone for good")),
        ([receiver()], (Resolve, "takes messages again")),
        ([receiver(disabled=True)], (Resolve, "has been disabled")),
        ([], (Resolve, "has been removed")),
    ],
)
def test_a_receiver_warns_once_it_has_failed_for_a_while(receivers, expected):
    changes = receiver_changes(receivers, ["pager"], NOW)
    assert len(changes) == bool(expected)
    for change in changes:
        assert (type(change), change.subject.component) == (expected[0], "pager")
        assert expected[1] in change.summary


@pytest.mark.parametrize(
    ("receivers", "expected"),
    [
        ([], False),
        ([receiver(5)], False),
        ([receiver(60)], True),
        ([receiver(60), receiver(name="chat")], False),
        ([receiver(60), receiver(60, name="chat")], True),
        ([receiver(60), receiver(disabled=True, name="chat")], True),
        ([receiver(60), receiver(takes_warning=False, name="chat")], True),
    ],
)
def test_a_failure_is_unheard_unless_a_working_receiver_takes_its_warning(receivers, expected):
    assert fails_unheard(receivers, NOW) == expected


@pytest.mark.parametrize(
    ("free_gb", "firing", "expected"),
    [
        ({"van:/data": 2.0}, False, []),
        ({"van:/data": 1.9}, False, [Fire]),
        ({"van:/data": 0}, False, [Fire]),
        ({"van:/data": None}, False, [Fire]),
        ({"van:/data": 2.4}, True, []),
        ({"van:/data": 2.5}, True, [Resolve]),
        ({}, True, [Resolve]),
    ],
)
def test_a_disk_warns_under_its_limit_until_it_is_well_above(free_gb, firing, expected):
    changes = disk_changes(free_gb, 2, ["van:/data"] * firing)
    assert [type(change) for change in changes] == expected
    assert all("van:/data" in change.summary for change in changes)
