"""The search for one frame of each earlier pass, against a walk through every frame."""

import random
from datetime import timedelta
from functools import partial

import pytest

from sarqa.ccd.geometry import angle_between
from sarqa.health.history import PatchHistory, PatchState, are_of_one_pass
from sarqa.health.reading import EARLIEST, Judged, Maintained, Reading
from tests.support.readings import minutes


def random_video(rng):
    """Pass ids repeat, some passes last for hours, and many frames are equally near in bearing."""
    frames, at = [], minutes(0)
    for _ in range(8):
        ids = {"pass_id": rng.choice("12"), "flight_id": rng.choice(["", "", "monday"])}
        for _ in range(rng.choice([1, 3, 12])):
            at += timedelta(minutes=rng.choice([1, 1, 25]))
            bearing_deg = rng.choice([None, *range(-40, 400, 20)])
            frame = Judged(
                product_id=str(len(frames)),
                collected_at=at,
                kind=rng.choice(["complex"] * 8 + ["raw", "detected"]),
                look={} if bearing_deg is None else {"bearing_deg": bearing_deg},
                trusted=rng.random() < 0.7,
                has_product=rng.random() < 0.9,
                **ids,
            )
            frames.append(frame)
    return frames


def slow_trusted(frames, reading, accepted_at):
    def apart_deg(frame):
        angle_deg = angle_between(
            frame.look.get("bearing_deg"), reading.metadata.get("bearing_deg")
        )
        return 360 if angle_deg is None else angle_deg

    passes = [[reading]]
    for frame in reversed(frames):
        if frame.collected_at > accepted_at and frame.kind != "raw" and frame.has_product:
            if not are_of_one_pass(frame, passes[-1][0]):
                passes.append([])
            passes[-1].append(frame)
    trusted = (
        [each for each in one if each.trusted and each.kind == "complex"] for one in passes[1:]
    )
    return [min(one, key=apart_deg) for one in trusted if one]


def page_before(frames, position):
    return [frame for frame in frames if position is None or frame.position < position][-5:]


@pytest.mark.parametrize("seed", range(20))
def test_the_trusted_frames_are_the_nearest_of_each_earlier_pass(seed):
    rng = random.Random(seed)
    frames = random_video(rng)
    stored = len(frames) // 2
    state = PatchState(load_before=partial(page_before, frames[:stored]))
    accepted_at = rng.choice([EARLIEST, frames[3].collected_at])
    for count, frame in enumerate(frames[stored:], stored):
        reading = Reading(**frame.place, metadata=frame.look)
        history = PatchHistory(reading, state, [Maintained(accepted_at, accepted=True)])
        assert list(history.trusted()) == slow_trusted(frames[:count], reading, accepted_at)
        state.add(frame)
