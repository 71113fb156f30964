"""Which reference a product is judged against, and what later passes change in its verdict.

A patch is written as one letter for each pass, and its pairs are made up from that truth.
"""

from dataclasses import replace
from datetime import timedelta

import pytest

from sarqa.health import Pair, RadarProfile, replay
from sarqa.health.evidence.usual import BASELINE_PRODUCTS
from sarqa.health.history import PatchState
from sarqa.health.patch import with_hindsight
from tests.support.readings import HEALTHY_PAIR, estimates, measured, minutes, pair_result

PROFILE = RadarProfile()
DEFOCUS_RAD = {"D": 3.0, "d": 1.0}
"""The letters of a pass: `.` is healthy, `D` and `d` are badly and mildly defocused, `P` follows a
ploughing, `W` is flown in a gale, `I` has interference, and `X` has an image that cannot be read.
"""
VERDICTS = {None: "-", "ok": ".", "phenomenology": "p", "undecided": "?", "radar_issue": "R"}


def true_pair(passes, reference, repeat):
    letters = passes[reference] + passes[repeat]
    if "P" in passes[reference + 1 : repeat + 1] or "W" in letters:
        return pair_result(0.2)
    error_rad = abs(DEFOCUS_RAD.get(letters[0], 0) - DEFOCUS_RAD.get(letters[1], 0))
    if not error_rad:
        return pair_result(0.9, signs=estimates(HEALTHY_PAIR))
    signs = estimates(HEALTHY_PAIR | {"azimuth_phase_rad": error_rad})
    if error_rad < 2:
        return pair_result(0.7, signs=signs)
    repair = {"cause": "defocus", "evidence": "it refocuses", "restored_coherence": 0.9}
    return pair_result(0.3, signs=signs, **repair)


class Patch:
    """Replays a patch's passes, and makes up each pair that the fold asks for."""

    def __init__(self, passes):
        self.passes, self.pairs, self.outcomes = passes, [], []

    def fly(self, fields_by_pass=None):
        readings = []
        for number, letter in enumerate(self.passes):
            signs = {"azimuth_defocus_rad": DEFOCUS_RAD.get(letter, 0.05)}
            if letter == "I":
                signs["peak_db"] = 15
            readings.append(
                measured(number, **{"signs": signs} | (fields_by_pass or {}).get(number, {}))
            )
        while missing := (replayed := replay(readings)).missing_pairs:
            number, reference = map(int, missing[0])
            self.pairs.append((reference, number))
            pair = Pair(true_pair(self.passes, reference, number))
            if self.passes[reference] == "X":
                pair = Pair(error="its file has gone")
            pairs = readings[number].pairs | {str(reference): pair}
            readings[number] = replace(readings[number], pairs=pairs)
        self.outcomes = list(replayed.outcomes.values())
        self.judged = [outcome.judged for outcome in self.outcomes]
        self.baseline = [n for n, judged in enumerate(self.judged) if judged.baseline_pair]
        self.healthy = [n for n, judged in enumerate(self.judged) if judged.in_baseline]
        return self

    def verdicts(self):
        return "".join(VERDICTS[item.pair and item.pair.verdict] for item in self.outcomes)

    def references(self):
        return "".join(item.pair.reference_id if item.pair else "-" for item in self.outcomes)


# The columns are the passes, their verdicts, and their references. Passes count from 0.
PATCHES = {
    "each healthy pass is paired with the one before": (".....", "-....", "-0123"),
    "a bad image spoils only its own pair": ("....D..", "-...R..", "-012335"),
    "one that still meets the requirement is not blamed alone": ("....d..", "-......", "-012335"),
    "a fault needs no baseline": (".D...", "-R...", "-0023"),
    "a lasting fault is never taken for changed ground": ("....DDD.", "-...RRR.", "-0123333"),
    "an image with interference is no reference": ("....I.", "-.....", "-01233"),
    "a bad first image gets no healthy one blamed": ("D....", "-?...", "-0123"),
    "a ploughing is in doubt at first": ("....P", "-...?", "-0123"),
    "the next pass shows that the ground changed": ("....P..", "-...p..", "-012345"),
    "a ploughing before there is a baseline": (".P....", "-p....", "-01234"),
    "a fault just after a ploughing": ("....PD", "-...pR", "-01234"),
    "a ploughing just after a fault": (
        "....DP.",
        "-...Rp.",
        "-012335",
    ),
    "a pass in a gale is passed over": ("....W.", "-...?.", "-01233"),
    "a reference that cannot be read is replaced": ("..X..", "-....", "-0113"),
}


@pytest.mark.parametrize(("passes", "verdicts", "references"), PATCHES.values(), ids=PATCHES)
def test_each_pass_gets_its_reference_and_its_verdict(passes, verdicts, references):
    patch = Patch(passes).fly()
    assert (patch.verdicts(), patch.references()) == (verdicts, references)


def test_weather_that_lasts_is_never_blamed_and_calm_is_ok_again():
    verdicts = Patch("...." + "W" * 8 + "...").fly().verdicts()
    assert set(verdicts[4:12]) <= set("p?")
    assert verdicts.endswith("..")


def test_ground_that_was_never_coherent_is_phenomenology_once_that_is_known():
    assert Patch("WWW").fly().verdicts() == "-??"
    assert Patch("WWWWWW").fly().verdicts() == "-ppppp"


def test_hindsight_leaves_the_first_judgement_as_it_was():
    before, after = (Patch(passes).fly().outcomes[4] for passes in ("....P", "....P.."))
    assert before.judged == after.judged
    assert "the ground changed" in after.pair.reason


def test_hindsight_does_not_build_on_earlier_hindsight():
    patch = Patch("D.").fly()
    pair = patch.outcomes[1].pair
    shown = replace(pair, cause="unknown", result=replace(pair.result, cause="unknown"))
    again = with_hindsight(shown, patch.judged[1], PatchState(patch.judged), (), PROFILE)
    assert again.cause == "defocus"


def test_a_healthy_pass_measures_only_one_pair():
    assert list(Patch("....").fly().pairs) == [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize("fault", "DdI")
def test_a_fault_never_enters_a_baseline_however_long_it_lasts(fault):
    patch = Patch("...." + fault * 30).fly()
    assert (list(patch.baseline), list(patch.healthy)) == ([1, 2, 3], [0, 1, 2, 3])
    assert patch.judged[-1].finding.strength == "radar"


def test_the_baseline_of_signs_stops_growing():
    assert list(Patch("." * 30).fly().healthy) == list(range(BASELINE_PRODUCTS))


@pytest.mark.parametrize(("named", "verdict"), [("0", "ok"), ("9", "undecided")])
def test_a_named_reference_is_used_if_it_exists(named, verdict):
    pair = Patch("....").fly({3: {"metadata": {"reference_id": named}}}).outcomes[3].pair
    assert (pair.reference_id, pair.verdict) == (named, verdict)


def test_a_detected_image_has_signs_but_is_never_part_of_a_pair():
    patch = Patch("....").fly({2: {"kind": "detected"}})
    assert (patch.references(), list(patch.healthy)) == ("-0-1", [0, 1, 2, 3])


def test_a_marked_scene_change_has_no_finding_and_becomes_the_reference():
    patch = Patch("....P.").fly({4: {"scene_change": True}})
    assert (patch.verdicts(), patch.references()) == ("-...p.", "-01234")
    assert patch.judged[4].finding is None


@pytest.mark.parametrize(
    ("fields", "references"),
    [
        ({"pass_id": "1"}, "---"),
        ({"pass_id": "1", "days": 1}, "-01"),
        ({"pass_id": "1", "days": 1, "flight_id": "F"}, "---"),
    ],
    ids=["frames of one pass", "flights that each have a pass 1", "one long pass"],
)
def test_a_frame_is_never_paired_with_one_of_its_own_pass(fields, references):
    step = timedelta(days=fields.pop("days", 0), minutes=1)
    readings = [
        replace(measured(n, **fields), collected_at=minutes(0) + n * step) for n in range(3)
    ]
    wanted = dict(reversed(replay(readings).missing_pairs))
    assert "".join(wanted.get(str(number), "-") for number in range(3)) == references


def test_on_plain_ground_an_image_after_a_fault_is_trusted_only_against_a_healthy_one():
    """Neither image shows its own focus, and the ploughing hides whether the fault has gone."""
    fields = {"signs": {"azimuth_defocus_rad": None, "range_defocus_rad": None}}
    patch = Patch("....DP..").fly(dict.fromkeys(range(8), fields))
    assert patch.verdicts() == "-...R???"
    assert [judged.trusted for judged in patch.judged] == [True] * 4 + [False] * 4
    assert list(patch.healthy) == [0, 1, 2, 3]
