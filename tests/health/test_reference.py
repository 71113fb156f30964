"""Which reference a product is judged against, and what later passes change in its verdict.

A patch is written as one letter for each pass, and its pairs are made up from that truth.
"""

from dataclasses import dataclass, field, replace

import pytest

from sarqa.health import RadarProfile
from sarqa.health.baseline import PairFigures
from sarqa.health.doubt import with_doubt
from sarqa.health.evidence.usual import BASELINE_PRODUCTS
from sarqa.health.hindsight import add_hindsight, judge_first, products_to_review
from sarqa.health.history import Uncleared
from sarqa.health.product import Pair, Product, Results
from sarqa.health.reference import PairChooser, PairNeeded
from tests.support.readings import (
    HEALTHY_IMAGE,
    HEALTHY_PAIR,
    estimates,
    measured_product,
    pair_result,
)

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


@dataclass
class Patch:
    """Judges a patch's products in turn. A finding is confirmed only if it is proof by itself."""

    passes: str
    products: list[Product] = field(default_factory=list)
    pairs: dict = field(default_factory=dict)
    baseline: dict[int, PairFigures] = field(default_factory=dict)
    healthy: dict = field(default_factory=dict)
    uncleared: frozenset = frozenset()

    def fly(self, fields_by_pass=None):
        for number, letter in enumerate(self.passes):
            signs = HEALTHY_IMAGE | {"azimuth_defocus_rad": DEFOCUS_RAD.get(letter, 0.05)}
            if letter == "I":
                signs["peak_db"] = 15
            fields = {"results": Results(signs=estimates(signs))}
            self.judge(measured_product(number, **fields | (fields_by_pass or {}).get(number, {})))
        return self

    def judge(self, product):
        chooser = PairChooser(product, ListedHistory(self, product), PROFILE)
        while isinstance(chosen := chooser.choose(), PairNeeded):
            self.measure(chosen.reference, product)
        chosen = with_doubt(product, chosen, chooser.history.uncleared())
        self.uncleared = chosen.uncleared
        first = judge_first(chooser, chosen)
        judged = first.product
        if found := judged.finding:
            proof = (found.pooling, found.strength) == ("alone", "radar")
            judged = replace(judged, finding=replace(found, confirmed=proof))
        self.products.append(add_hindsight(judged, chooser.history, PROFILE))
        if first.baseline_pair:
            self.baseline[product.id] = first.baseline_pair
        if chooser.enters_sign_baseline(chosen):
            self.healthy[product.id] = chosen.values
        for other in products_to_review(chooser, first):
            self.products[other.id] = add_hindsight(other, ListedHistory(self, other), PROFILE)

    def measure(self, reference, product):
        assert (reference.id, product.id) not in self.pairs
        pair = Pair(reference, true_pair(self.passes, reference.id, product.id))
        if self.passes[reference.id] == "X":
            pair = Pair(reference, error="its file has gone")
        self.pairs[reference.id, product.id] = pair

    def verdicts(self):
        pairs = (product.results.ccd for product in self.products)
        return "".join(VERDICTS[pair and pair.verdict] for pair in pairs)

    def references(self):
        pairs = (product.results.ccd for product in self.products)
        return "".join(pair.reference_id if pair else "-" for pair in pairs)


@dataclass
class ListedHistory:
    """A `PatchHistory` that answers from the lists of a `Patch`."""

    patch: Patch
    product: Product

    def earlier(self):
        return reversed(self.patch.products[: self.product.id])

    def trusted(self):
        return (other for other in self.earlier() if other.trusted and other.kind == "complex")

    def doubted_after(self, start):
        return (other for other in self.earlier() if not other.trusted and other.id > start.id)

    def named(self, product_id):
        return next((other for other in self.earlier() if other.product_id == product_id), None)

    def paired_already(self):
        pairs = ((other, self.pair_with(other)) for other in self.trusted())
        return (other for other, pair in pairs if pair and not pair.error)

    def maintained_at(self):
        return None

    def uncleared(self):
        return Uncleared(self.patch.uncleared)

    def reference_of(self, product):
        return None if product.reference is None else self.patch.products[product.reference]

    def pair_with(self, reference):
        return self.patch.pairs.get((reference.id, self.product.id))

    def baseline_pairs(self, limit):
        pairs = self.patch.baseline.items()
        return [pair for number, pair in reversed(pairs) if number < self.product.id][:limit]

    def healthy_signs(self):
        return [signs for number, signs in self.patch.healthy.items() if number < self.product.id]

    def previous_finding(self):
        return next((other.finding for other in self.earlier()), None)

    def first_baseline_pairs(self, limit):
        pairs = self.patch.baseline.items()
        return [pair for number, pair in pairs if number != self.product.id][:limit]

    def judged_early(self):
        return [other for other in self.earlier() if other.early]

    def confirmed_later(self):
        later = (other for other in self.patch.products if other.reference == self.product.id)
        return any(other.first_judgement.vouches for other in later)


# The columns are the passes, their verdicts, and their references. Passes count from 0.
PATCHES = {
    "each healthy pass is paired with the one before": (".....", "-....", "-0123"),
    "a bad image spoils only its own pair": ("....D..", "-...R..", "-012335"),
    "so does one that still meets the requirement": ("....d..", "-...R..", "-012335"),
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
    before, after = (Patch(passes).fly().products[4] for passes in ("....P", "....P.."))
    assert before.first_judgement == after.first_judgement
    assert "the ground changed" in after.results.ccd.reason


def test_hindsight_does_not_build_on_earlier_hindsight():
    patch = Patch("D.").fly()
    product = patch.products[1]
    pair = product.results.ccd
    shown = replace(pair, cause="unknown", result=replace(pair.result, cause="unknown"))
    changed = replace(product, results=replace(product.results, ccd=shown))
    again = add_hindsight(changed, ListedHistory(patch, product), PROFILE)
    assert again.results.ccd.cause == "defocus"


def test_a_healthy_pass_measures_only_one_pair():
    assert list(Patch("....").fly().pairs) == [(0, 1), (1, 2), (2, 3)]


@pytest.mark.parametrize("fault", "DdI")
def test_a_fault_never_enters_a_baseline_however_long_it_lasts(fault):
    patch = Patch("...." + fault * 30).fly()
    assert (list(patch.baseline), list(patch.healthy)) == ([1, 2, 3], [0, 1, 2, 3])
    assert patch.products[-1].finding.strength == "radar"


def test_the_baseline_of_signs_stops_growing():
    assert list(Patch("." * 30).fly().healthy) == list(range(BASELINE_PRODUCTS))


@pytest.mark.parametrize(("named", "verdict"), [("0", "ok"), ("9", "undecided")])
def test_a_named_reference_is_used_if_it_exists(named, verdict):
    pair = Patch("....").fly({3: {"metadata": {"reference_id": named}}}).products[3].results.ccd
    assert (pair.reference_id, pair.verdict) == (named, verdict)


def test_a_detected_image_has_signs_but_is_never_part_of_a_pair():
    patch = Patch("....").fly({2: {"kind": "detected"}})
    assert (patch.references(), list(patch.healthy)) == ("-0-1", [0, 1, 2, 3])


def test_a_marked_scene_change_has_no_finding_and_becomes_the_reference():
    patch = Patch("....P.").fly({4: {"scene_change": True}})
    assert (patch.verdicts(), patch.references()) == ("-...p.", "-01234")
    assert patch.products[4].finding is None


def test_a_verdict_from_before_signs_were_measured_stays():
    patch = Patch("....D").fly()
    blamed = patch.products[4]
    old = replace(blamed, finding=None, results=replace(blamed.results, signs=None))
    assert add_hindsight(old, ListedHistory(patch, old), PROFILE).blamed


def test_on_plain_ground_an_image_after_a_fault_is_trusted_only_against_a_healthy_one():
    """Neither image shows its own focus, and the ploughing hides whether the fault has gone."""
    plain = HEALTHY_IMAGE | {"azimuth_defocus_rad": None, "range_defocus_rad": None}
    fields = {"results": Results(signs=estimates(plain))}
    patch = Patch("....DP..").fly(dict.fromkeys(range(8), fields))
    assert patch.verdicts() == "-...R???"
    assert [product.trusted for product in patch.products] == [True] * 4 + [False] * 4
    assert list(patch.healthy) == [0, 1, 2, 3]
