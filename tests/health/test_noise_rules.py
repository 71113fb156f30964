"""The drift and trend rules on bare numbers. Each reading is an excess over −35 dB."""

from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from sarqa.health import NoiseHistory, NoiseReading, RadarProfile, follow_noise

DIM = 11.3
"""A field at −24 dB, in clutter at −15 dB."""


def follow(excess_db, *, stated=True, every_s=10, patch=str, coherent=None, **profile):
    """The history after each reading."""
    readings, histories = [], [NoiseHistory()]
    for count, excess in enumerate(excess_db):
        readings.append(
            NoiseReading(
                product_id=str(count),
                scene_id="s",
                patch_id=patch(count),
                collected_at=datetime(2026, 1, 1, tzinfo=UTC) + count * timedelta(seconds=every_s),
                ner_db=-35 + excess,
                total_noise_db=-35 + excess,
                clutter_db=-15,
                contrast_db=20 - excess,
                expected_db=-35 if stated else None,
                coherent_share=coherent,
            )
        )
        histories.append(
            follow_noise(histories[-1], readings[-64:], RadarProfile(**profile), readings)
        )
    return histories[1:]


def changes(histories):
    """Each state that the noise passes through, with the count of readings at which it begins."""
    states = ["unknown"] + [history.state for history in histories]
    return [(n, states[n]) for n in range(1, len(states)) if states[n] != states[n - 1]]


def noisy(excess_db, seed, dim_share=0.0):
    rng = np.random.default_rng(seed)
    dim = rng.random(len(excess_db)) < dim_share
    return np.where(dim, rng.uniform(DIM - 1, DIM + 3), excess_db) + rng.normal(0, 0.15, len(dim))


CASES = {
    "a rise": ([0] * 5 + [5] * 9, [(1, "ok"), (10, "high")]),
    "a rise among dim fields": ([0] * 5 + [5, DIM, 5, DIM, 5], [(1, "ok"), (10, "high")]),
    "a fall": ([0] * 5 + [-5] * 9, [(1, "ok"), (8, "low")]),
    "noisy from the start": ([5] * 5, [(5, "high")]),
    "two dim fields": ([0, 0, DIM, DIM] * 4, [(1, "ok")]),
    "twelve dim fields": ([0] + [DIM] * 12 + [0], [(1, "ok"), (6, "unknown"), (14, "ok")]),
    "a gross rise everywhere": ([0] + [DIM] * 20, [(1, "ok"), (6, "unknown"), (21, "high")]),
    "one low reading": ([0, 0, -9, 0, 0, 0], [(1, "ok")]),
    "a repair": ([5] * 5 + [0] * 5, [(5, "high"), (7, "ok")]),
    "one good reading": ([5] * 5 + [0] + [5] * 5, [(5, "high")]),
    "a repair from low": ([-5] * 3 + [0] * 5, [(3, "low"), (8, "ok")]),
    "hovering": (([3.1] * 5 + [2.9] * 5) * 3, [(5, "high")]),
    "hovering low": (([-3.1] * 5 + [-2.9] * 5) * 3, [(3, "low")]),
}


@pytest.mark.parametrize("name", CASES)
def test_drift(name):
    readings, expected = CASES[name]
    assert changes(follow(readings)) == expected


@pytest.mark.parametrize(
    ("coherent", "state"), [(None, "unknown"), (0.0, "high"), (0.35, "ok"), (0.8, "unknown")]
)
def test_one_patch_is_evidence_again_only_if_it_is_incoherent(coherent, state):
    assert follow([4] * 9, patch=lambda _: "1", coherent=coherent)[-1].state == state


def test_a_plain_maximum_holds_alone_and_stops_any_learning():
    histories = follow(
        [0] * 9 + [-9] * 5 + [4] * 5 + [8] * 5 + [0] * 2, stated=False, max_ner_db=-28
    )
    assert changes(histories) == [(1, "ok"), (24, "high"), (26, "ok")]
    assert histories[-1].learned is None


def test_learning_takes_the_lower_envelope_and_then_stands_still():
    histories = follow([DIM, 0.1, DIM, -8, 0, 0, -0.1, 0, *np.linspace(0, 4, 200)], stated=False)
    assert histories[6].learned is None
    assert {history.learned.ner_db for history in histories[7:]} == {-35}
    assert histories[-1].state == "high"


def test_a_lake_after_one_dim_field_is_no_fault():
    histories = follow([DIM] * 10 + [0] * 10, stated=False, patch=lambda count: str(count // 10))
    assert not any(history.drifting for history in histories)


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(("readings", "every_s"), [(20, 60), (60, 10), (60, 1800), (600, 15)])
def test_a_ramp_warns_within_the_tolerance_and_fires_by_4_db(readings, every_s, sign, seed):
    ramp = sign * np.concatenate([np.zeros(20), np.linspace(0, 4, readings)])
    histories = follow(noisy(ramp, seed), every_s=every_s)

    warned = [count for count, history in enumerate(histories) if history.trend]
    assert abs(ramp[warned[0]]) < 3
    assert warned == list(range(warned[0], warned[-1] + 1))
    assert histories[warned[-1] + 1].drifting
    db_per_h = sign * 4 / (readings * every_s / 3600)
    assert histories[warned[0]].trend.db_per_h == pytest.approx(db_per_h, rel=0.5)
    assert [state for _, state in changes(histories)] == ["ok", "high" if sign > 0 else "low"]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    "truth",
    [[0] * 300, [2] * 300, [0] * 60 + [2] * 60, [0] * 60 + [5] * 30 + [0] * 60],
    ids=["level", "offset", "small step", "step and repair"],
)
def test_neither_scatter_nor_a_step_nor_dim_fields_are_a_trend(truth, seed):
    assert not any(history.trend for history in follow(noisy(truth, seed, dim_share=0.25)))
