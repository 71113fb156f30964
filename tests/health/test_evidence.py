"""What one product's signs show about its radar.

Each case changes some signs of a healthy product, whose patch has a healthy past. The expected
outcome is `clear`, `cannot tell`, or a finding's cause and strength.
"""

from dataclasses import replace

import pytest

from sarqa.features import features_of
from sarqa.health import Baseline, RadarProfile
from sarqa.health.evidence.assess import RULES, assess
from sarqa.health.evidence.finding import Assessment, Evidence, Finding
from sarqa.health.evidence.observation import Observation
from sarqa.health.evidence.usual import usual_of
from sarqa.health.reading import EARLIEST, Judged
from sarqa.noise import Box, NerResult
from sarqa.numerics import from_db, to_db
from sarqa.signs.sign import Estimate
from tests.support.readings import (
    HEALTHY_IMAGE,
    HEALTHY_PAIR,
    NER_DB,
    estimates,
    finding,
    pair_result,
)

PAIR_SIGNS = [sign.name for sign in features_of("pair")]
HEALTHY = HEALTHY_IMAGE | HEALTHY_PAIR
TRACK = {"grazing_deg": 30, "bearing_deg": 359.5, "slant_range_m": 5000, "range_resolution_m": 0.3}
FLOORS = "dark_db", "unrepeated_db", "lit_unrepeated_db"
ECHOES = "ground_db", "points_db", "mean_db", "stable_change_db"
FIELDS_ONLY = {"point_contrast_db": 1} | {name: None for name in HEALTHY if "stable" in name}
"""The patch has no walls, and no ground that stays coherent."""
UNCALIBRATED = {"calibrated": False, "expected_ner_db": None}


def one_product(values, profile):
    """`values` holds signs, metadata, `coherence`, `gap_h`, and `box_db` for a large shadow."""
    values = HEALTHY | TRACK | values
    calibrated, expected_db = values.get("calibrated", True), values.get("expected_ner_db", NER_DB)
    ner = NerResult(
        scene_mean_db=values["mean_db"],
        valid_pct=100,
        calibrated=calibrated,
        calibration_source=None,
        expected_ner_db=expected_db,
        trustworthy=calibrated,
        method="guarded",
    )
    if box_db := values.get("box_db"):
        verdict = {1: "high", 0: "ok", -1: "low"}[
            (box_db > expected_db + 3) - (box_db < expected_db - 3)
        ]
        box = Box(0, 0, 60, 60)
        ner = replace(ner, ner_db=box_db, total_noise_db=box_db, box=box, verdict=verdict)
    pair = None
    if coherence := values.get("coherence", 0.9):
        signs = estimates({name: values.get(name) for name in PAIR_SIGNS})
        pair = pair_result(coherence, signs=signs, **values.get("pair", {}))
    return Observation(
        profile=RadarProfile(**profile),
        image_signs=estimates({name: values[name] for name in HEALTHY_IMAGE}),
        metadata={key: values[key] for key in TRACK},
        ner=ner,
        pair=pair,
        gap_h=values.get("gap_h", 0.5),
    )


def observe(now, *, usual=None, passes=6, before=None, profile=None):
    """`usual` holds what is always so on this patch. `before` was found on the pass before."""
    past = one_product(usual or {}, profile or {})
    return replace(
        one_product((usual or {}) | now, profile or {}),
        healthy=[past.values] * passes,
        baseline=Baseline.of([past.pair] * passes if past.pair else []),
        reference_values=past.values,
        previous_finding=lambda: before,
    )


def shifted(names, change_db, usual=HEALTHY):
    return {name: usual[name] + change_db for name in names}


def noisier(rise_db, usual=HEALTHY):
    """Add the same power to every level."""
    added = from_db(NER_DB + rise_db) - from_db(NER_DB)
    names = *FLOORS, "ground_db", "mean_db"
    return {name: to_db(from_db(usual[name]) + added) for name in names}


def outcome(rule, seen):
    found = RULES[rule](seen)
    if isinstance(found, Finding):
        return f"{found.cause} {found.strength}"
    return found or "cannot tell"


def table(cases):
    return pytest.mark.parametrize(("seen", "expected"), cases.values(), ids=cases)


def test_a_healthy_product_clears_the_radar_of_everything():
    assessment = assess(observe({}))
    assert (assessment.finding, assessment.cleared) == (None, frozenset(RULES))


def test_a_duplicate_image_proves_nothing_either_way():
    assert assess(observe({"peak_db": 12, "pair": {"duplicate": True}})) == Assessment()


def after_two_lines(seen):
    """One line alone may be a wall that flashes."""
    earlier = Judged(product_id="", collected_at=EARLIEST, values={"line_db": 25})
    return replace(seen, recent=[earlier] * 2)


# The columns are a rule, its sign, a faulty value, and the cause.
SIGNAL_FAULTS = [
    ("clipping", "kurtosis", 1.3, "saturation"),
    ("peak", "peak_db", 12, "interference"),
    ("line", "line_db", 25, "interference"),
    ("mirror", "mirror", 0.38, "iq_imbalance"),
    ("holes", "holes_pct", 45, "dropped_pulses"),
    ("jitter", "phase_jitter_rad", 0.8, "phase_noise"),
    ("jitter", "timing_jitter_rad", 0.8, "phase_noise"),
    ("phase", "azimuth_phase_rad", 1.5, "defocus"),
    ("phase", "range_phase_rad", 1.5, "defocus"),
    ("phase", "local_phase_rad", 1.5, "defocus"),
    ("focus", "azimuth_defocus_rad", 2.0, "defocus"),
    ("focus", "range_defocus_rad", 2.0, "defocus"),
]


@pytest.mark.parametrize(("rule", "sign", "value", "cause"), SIGNAL_FAULTS)
class TestSignsOfTheSignal:
    def test_a_faulty_value_names_its_cause_and_is_the_evidence(self, rule, sign, value, cause):
        seen = replace(observe({sign: value, "coherence": 0.3}), reference_values={})
        assessment = assess(after_two_lines(seen))
        found = assessment.finding
        assert (found.rule, found.cause, found.strength) == (rule, cause, "radar")
        assert [(item.name, item.value, item.usual) for item in found.evidence] == [
            (sign, value, HEALTHY[sign])
        ]
        assert (rule in assessment.cleared, found.may_be_healthy) == (False, False)
        assert (found.pooling == "alone") == (sign in PAIR_SIGNS)

    def test_a_fault_from_the_start_is_found_unless_it_is_a_line(self, rule, sign, value, cause):
        expected = "clear" if rule == "line" else f"{cause} radar"  # It may be a railway.
        assert outcome(rule, observe({}, usual={sign: value})) == expected

    def test_an_uncertain_value_neither_finds_nor_clears(self, rule, sign, value, cause):
        seen, unsure = observe({}), {sign: Estimate(value, sigma=10 * value)}
        pair = replace(seen.pair, signs=seen.pair.signs | unsure)
        assert outcome(rule, replace(seen, pair=pair, reference_values={})) == "cannot tell"


@pytest.mark.parametrize(
    ("error_rad", "sigma", "coherence", "pooling"),
    [
        (0.8, 0.02, 0.3, "alone"),
        (0.8, 0.16, 0.3, "few"),
        (0.8, 0.02, 0.65, "few"),
        (0.5, 0.02, 0.3, "most"),
    ],
    ids=["ruined", "unsure", "still usable", "a residual of autofocus"],
)
def test_one_pair_pages_only_if_it_is_surely_ruined(error_rad, sigma, coherence, pooling):
    seen, error = (
        observe({"coherence": coherence}),
        {"azimuth_phase_rad": Estimate(error_rad, sigma)},
    )
    pair = replace(seen.pair, signs=seen.pair.signs | error)
    assert RULES["phase"](replace(seen, pair=pair)).pooling == pooling


@pytest.mark.parametrize(
    "rule", ["registration", "clipping", "peak", "mirror", "holes", "jitter", "phase", "focus"]
)
def test_a_detected_image_cannot_tell_what_needs_phase(rule):
    names = "azimuth_defocus_rad", "range_defocus_rad", "holes_pct", "peak_db", "mirror", "kurtosis"
    assert outcome(rule, observe(dict.fromkeys([*names, "coherence"]))) == "cannot tell"


def test_a_strong_tone_is_no_clipping():
    seen = after_two_lines(observe({"kurtosis": 1.5, "line_db": 35}))
    assert (outcome("clipping", seen), assess(seen).finding.cause) == (
        "cannot tell",
        "interference",
    )


def test_spiky_ground_is_no_clipping():
    assert outcome("clipping", observe({"kurtosis": 3})) == "clear"


def test_the_profile_sets_a_signs_tolerance():
    assert outcome("peak", observe({"peak_db": 12}, profile={"peak_tolerance_db": 30})) == "clear"


def test_a_sign_that_always_varies_on_its_patch_needs_a_larger_step():
    seen = after_two_lines(observe({"line_db": 18}))
    restless = [{"line_db": level_db} for level_db in (3, 14, 2, 15, 3, 13)]
    assert outcome("line", seen) == "interference radar"
    assert outcome("line", replace(seen, healthy=restless)) == "cannot tell"


def repaired(cause, restored=0.9):
    """No phase signs can be measured on so incoherent a pair."""
    pair = {"cause": cause, "evidence": "a repair helps", "restored_coherence": restored}
    return observe(dict.fromkeys(PAIR_SIGNS) | {"coherence": 0.25, "pair": pair})


@table(
    {
        "registering restores the pair": (repaired("misregistration"), "misregistration radar"),
        "registering hardly helps": (repaired("misregistration", 0.28), "cannot tell"),
        "the pair is incoherent": (repaired("unknown", None), "cannot tell"),
        "the radar made its own CCD image": (observe({"pair": {"own_ccd": True}}), "cannot tell"),
    }
)
def test_registration(seen, expected):
    assert outcome("registration", seen) == expected


@table(
    {
        "refocusing restores the pair": (repaired("defocus"), "defocus radar"),
        "refocusing hardly helps": (repaired("defocus", 0.28), "cannot tell"),
        "the reference is the blurred one": (
            observe(
                {"azimuth_phase_rad": 2, "azimuth_defocus_rad": 0.05},
                usual={"azimuth_defocus_rad": 2},
            ),
            "cannot tell",
        ),
    }
)
def test_phase(seen, expected):
    assert outcome("phase", seen) == expected


@table(
    {
        "two equally blurred images agree": (
            replace(
                observe({"range_defocus_rad": 2}),
                reference_values={"range_defocus_rad": 2},
            ),
            "defocus radar",
        ),
        "traffic blurs, but what stands still is sharp": (
            observe({"azimuth_defocus_rad": 2}),
            "clear",
        ),
        "waves blur, and nothing stands still": (
            observe({"azimuth_defocus_rad": 2, "coherence": None}, usual=FIELDS_ONLY),
            "cannot tell",
        ),
    }
)
def test_focus(seen, expected):
    assert outcome("focus", seen) == expected


DIMMER = shifted(ECHOES, -6)
SEEN_DIMMER = finding("level", "low_power", "most", strength="pending")
RESCALED = shifted(ECHOES + FLOORS, 8)
MOSTLY_LAKE = {"ground_db": -33.0, "mean_db": -19.0}
DIMMER_SHORE = {"ground_db": -33.8, "mean_db": -24.5, "points_db": -1.0, "stable_change_db": -6}


@table(
    {
        "6 dB lost on one pass may be rain in the path": (observe(DIMMER), "low_power pending"),
        "6 dB lost on a second pass": (observe(DIMMER, before=SEEN_DIMMER), "low_power radar"),
        "20 dB lost on one pass": (observe(shifted(ECHOES, -20)), "low_power radar"),
        "the noise falls with the echo": (
            observe(shifted(ECHOES + FLOORS, -6), before=SEEN_DIMMER),
            "gain radar",
        ),
        "the noise rises with the echo": (observe(RESCALED), "gain pending"),
        "rain brightens the ground, and spares the walls": (observe({"ground_db": -9}), "clear"),
        "a flood dims the ground, and spares the walls": (observe({"ground_db": -22}), "clear"),
        "fields dry, and have no walls": (
            observe(shifted(ECHOES[:3], -6), usual=FIELDS_ONLY),
            "low_power doubtful",
        ),
        "fields stay dry": (
            observe(
                shifted(ECHOES[:3], -6),
                usual=FIELDS_ONLY,
                before=replace(SEEN_DIMMER, strength="doubtful"),
            ),
            "low_power doubtful",
        ),
        "the sea calms": (
            observe(shifted(ECHOES[:3], -15), usual=FIELDS_ONLY | {"coherence": 0.2}),
            "low_power doubtful",
        ),
        "a patch that is mostly lake": (observe({}, usual=MOSTLY_LAKE), "clear"),
        "6 dB lost, which hardly moves the median of a lake": (
            observe(DIMMER_SHORE, usual=MOSTLY_LAKE),
            "low_power pending",
        ),
        "the same, on a pass whose reference has lost it too": (
            observe(DIMMER_SHORE | {"stable_change_db": 0}, usual=MOSTLY_LAKE, before=SEEN_DIMMER),
            "low_power radar",
        ),
        "ships leave a lake, and the shore stays as it was": (
            observe(DIMMER_SHORE | {"stable_change_db": 0}, usual=MOSTLY_LAKE),
            "cannot tell",
        ),
        "the echo grows, and the noise does not": (observe(shifted(ECHOES, 6)), "cannot tell"),
        "uncalibrated pixels are rescaled": (observe(RESCALED, usual=UNCALIBRATED), "cannot tell"),
        "uncalibrated pixels lose echo, but no noise": (
            observe(DIMMER, usual=UNCALIBRATED, before=SEEN_DIMMER),
            "low_power radar",
        ),
        "uncalibrated pixels come from further away": (
            observe(DIMMER | {"slant_range_m": 8000}, usual=UNCALIBRATED),
            "cannot tell",
        ),
        "the calibration is left out": (observe(DIMMER | UNCALIBRATED), "cannot tell"),
        "a lower grazing angle": (observe(DIMMER | {"grazing_deg": 15}), "cannot tell"),
        "another bearing": (observe(DIMMER | {"bearing_deg": 90}), "cannot tell"),
        "the same bearing, across north": (observe({"bearing_deg": 0.2}), "clear"),
        "a first pass": (observe(DIMMER, passes=0), "cannot tell"),
    }
)
def test_level(seen, expected):
    assert outcome("level", seen) == expected


TILTED = {"range_tilt_db": 7, "stable_range_tilt_db": 7} | shifted(ECHOES, -2)
SEEN_TILTED = finding("tilt", "pointing", "most", strength="pending")


@table(
    {
        "a tilt that stable ground shows too": (observe(TILTED), "pointing pending"),
        "the same on a second pass": (observe(TILTED, before=SEEN_TILTED), "pointing radar"),
        "a tilt that has grown slowly, until the walls are dimmer too": (
            observe({"range_tilt_db": 7} | shifted(ECHOES[:3], -4), before=SEEN_TILTED),
            "pointing radar",
        ),
        "a tilt that reverses the patch's own": (
            observe(TILTED | {"range_tilt_db": 3}, usual={"range_tilt_db": -4}),
            "pointing pending",
        ),
        "a tilt, beside a larger change that only flattens the other axis": (
            observe(TILTED | {"azimuth_tilt_db": -2}, usual={"azimuth_tilt_db": -10}),
            "pointing pending",
        ),
        "a detected image whose walls have dimmed too": (
            observe(TILTED | shifted(ECHOES, -6), usual={"coherence": None}),
            "pointing pending",
        ),
        "wind on a lake at one edge": (observe({"range_tilt_db": 7}), "pointing doubtful"),
        "the patch is always tilted": (observe({}, usual={"azimuth_tilt_db": 9}), "clear"),
        "noise flattens the patch's own tilt": (
            observe({"azimuth_tilt_db": 2}, usual={"azimuth_tilt_db": 9}),
            "cannot tell",
        ),
        "another bearing": (observe(TILTED | {"bearing_deg": 90}), "cannot tell"),
        "a first pass": (observe(TILTED, passes=0), "cannot tell"),
    }
)
def test_tilt(seen, expected):
    assert outcome("tilt", seen) == expected


def test_tilts_in_different_directions_do_not_support_each_other():
    tilts = [{name: db} for name in ("range_tilt_db", "azimuth_tilt_db") for db in (-7, 7)]
    assert len({RULES["tilt"](observe(tilt)).direction for tilt in tilts}) == 4


FLAT = {"dark_db": -18}
"""The patch has no shadow, however small."""
UNSTATED = {"expected_ner_db": None}
TWICE_AS_FAR = noisier(9) | {"slant_range_m": 10_000}


@table(
    {
        "6 dB more noise": (observe(noisier(6)), "noise radar"),
        "the same, with no NER stated": (observe(noisier(7), usual=UNSTATED), "noise radar"),
        "the same, uncalibrated": (observe(noisier(7), usual=UNCALIBRATED), "noise radar"),
        "the same, in a detected image": (
            observe(noisier(7), usual={"coherence": None}),
            "noise radar",
        ),
        "1 dB more noise": (observe(noisier(1)), "clear"),
        "less noise": (observe(shifted(FLOORS, -2)), "clear"),
        "within a wide tolerance": (observe(noisier(6), profile={"ner_tolerance_db": 15}), "clear"),
        "wind fills only the small shadows": (observe(shifted(["dark_db"], 7)), "clear"),
        "a gale fills the shadows, and costs coherence": (
            observe(shifted(FLOORS, 5) | {"coherence": 0.45}),
            "cannot tell",
        ),
        "rough water, beside land that is as usual": (observe(shifted(FLOORS[:2], 12)), "clear"),
        "rain on flat ground lifts every level": (
            observe(shifted(ECHOES + FLOORS, 5, HEALTHY | FLAT), usual=FLAT),
            "clear",
        ),
        "twice the range, as the stated NER says": (
            observe(TWICE_AS_FAR | {"expected_ner_db": NER_DB + 9}),
            "clear",
        ),
        "twice the range, with no NER stated": (observe(TWICE_AS_FAR, usual=UNSTATED), "clear"),
        "twice the range, and 7 dB more than that explains": (
            observe(TWICE_AS_FAR | noisier(16), usual=UNSTATED),
            "noise radar",
        ),
        "twice the range, uncalibrated": (observe(TWICE_AS_FAR, usual=UNCALIBRATED), "cannot tell"),
        "uncalibrated pixels are rescaled": (observe(RESCALED, usual=UNCALIBRATED), "clear"),
        "shadows move with the bearing": (observe(noisier(7) | {"bearing_deg": 90}), "cannot tell"),
        "a first pass": (observe(noisier(7), passes=0), "cannot tell"),
    }
)
def test_noise_rise(seen, expected):
    assert outcome("noise_rise", seen) == expected


def test_flat_ground_that_brightens_in_a_detected_image_is_no_evidence_of_noise():
    seen = observe(shifted(ECHOES + FLOORS, 8, HEALTHY | FLAT), usual=FLAT | {"coherence": None})
    assert outcome("noise_rise", seen) not in ("noise radar", "noise pending")


def always(box_db, repeated_pct, **more):
    """Return a patch whose large dark region has always been at one level."""
    floors = {"dark_db": box_db, "unrepeated_db": box_db, "lit_unrepeated_db": box_db + 4}
    return floors | {"box_db": box_db, "box_repeated_pct": repeated_pct} | more


BRIGHT = {"mean_db": -8, "ground_db": -8}


@table(
    {
        "a shadow at the expected NER": (observe({}, usual=always(-35, 2)), "clear"),
        "a high shadow that does not repeat": (observe({}, usual=always(-26, 2)), "noise radar"),
        "a high dark region on a first pass": (
            observe(always(-26, None, coherence=None), passes=0),
            "noise pending",
        ),
        "a dry lake bed, which repeats": (
            observe({}, usual=always(-26, 90, unrepeated_db=-34)),
            "clear",
        ),
        "dim ground that partly repeats": (observe({}, usual=always(-24, 60)), "cannot tell"),
        "a dim field that is never coherent": (
            observe({}, usual=always(-26, None)),
            "noise doubtful",
        ),
        "rough water, beside land with less noise": (
            observe({}, usual=always(-24, 2, lit_unrepeated_db=-29)),
            "cannot tell",
        ),
        "small shadows are darker than the large region": (
            observe({}, usual=always(-26, 2, dark_db=-35)),
            "clear",
        ),
        "bright land, with no MNR stated": (
            observe({}, usual=always(-26, 2, **BRIGHT)),
            "noise doubtful",
        ),
        "bright land, whose stated MNR explains it": (
            observe({}, usual=always(-26, 2, **BRIGHT), profile={"mnr_db": -18.3}),
            "clear",
        ),
        "bright land, whose stated MNR does not": (
            observe({}, usual=always(-26, 2, **BRIGHT), profile={"mnr_db": -30}),
            "noise radar",
        ),
        "a shadow far under the expected NER": (observe({}, usual=always(-42, 2)), "gain doubtful"),
        "no expected NER": (observe({}, usual=UNSTATED), "cannot tell"),
        "no calibration": (observe({}, usual=UNCALIBRATED), "cannot tell"),
    }
)
def test_noise_level(seen, expected):
    assert outcome("noise_level", seen) == expected


@table(
    {
        "a collapse": (observe({"coherence": 0.3}), "unknown doubtful"),
        "a sag that still meets the requirement": (observe({"coherence": 0.7}), "unknown doubtful"),
        "ground that is never coherent": (observe({}, usual={"coherence": 0.3}), "clear"),
        "five days between the passes": (observe({"coherence": 0.3, "gap_h": 120}), "cannot tell"),
        "twice the range": (
            observe({"coherence": 0.7, "slant_range_m": 10_000}, usual=UNSTATED),
            "cannot tell",
        ),
        "too few earlier pairs": (observe({"coherence": 0.3}, passes=1), "cannot tell"),
    }
)
def test_coherence(seen, expected):
    assert outcome("coherence", seen) == expected


@pytest.mark.parametrize(
    ("ground_db", "said"),
    [(-12, "3.0 dB brighter, as after rain, while its walls"), (-18, "dries"), (-15, "ploughing")],
)
def test_a_loss_of_coherence_says_what_the_ground_seems_to_have_done(ground_db, said):
    found = assess(
        observe({"coherence": 0.44, "ground_db": ground_db, "mean_db": ground_db + 1})
    ).finding
    assert said in found.reason
    assert found.evidence == (Evidence("mean_coherence", 0.44, pytest.approx(0.9), ""),)


@pytest.mark.parametrize(
    ("now", "cause"),
    [
        (noisier(8) | {"phase_jitter_rad": 0.8, "holes_pct": 30}, "phase_noise"),
        (noisier(8) | {"holes_pct": 60, "phase_jitter_rad": 0.3}, "dropped_pulses"),
        ({"holes_pct": 20, "timing_jitter_rad": 0.3}, "dropped_pulses"),
        ({"holes_pct": 20, "timing_jitter_rad": 0.6}, "phase_noise"),
        (noisier(8) | {"peak_db": 15}, "interference"),
        ({"azimuth_phase_rad": 3, "phase_jitter_rad": 0.6, "coherence": 0.3}, "defocus"),
        (TILTED | DIMMER, "pointing"),
        (noisier(8) | {"range_tilt_db": 7}, "noise"),
    ],
)
def test_a_product_is_named_after_its_fault_and_not_a_symptom_or_a_doubt(now, cause):
    assert assess(observe(now)).finding.cause == cause


def test_a_slow_drift_moves_neither_the_usual_value_nor_its_spread_much():
    drift = [{"dark_db": -35 + 0.15 * number} for number in range(20)]
    usual = usual_of(drift, "dark_db")
    assert (usual.value, usual.products) == (pytest.approx(-35, abs=0.5), 20)
    assert usual.spread < 0.3


def test_noise_that_crept_into_the_baseline_is_still_found():
    crept = [observe(noisier(0.15 * number)).values for number in range(20)]
    assert outcome("noise_rise", replace(observe(noisier(6)), healthy=crept)) == "noise radar"


def test_one_odd_pass_moves_neither_the_usual_value_nor_its_spread():
    levels_db = [-15, -8, -15, -15, -15, -15, -15]
    usual = usual_of([{"ground_db": level_db} for level_db in levels_db], "ground_db")
    assert (usual.value, usual.spread) == (-15, 0)


def test_a_sign_is_usual_only_where_it_was_measured():
    baseline = [{"ground_db": -15}, {"ground_db": -15, "mirror": 0.02}]
    assert (usual_of(baseline, "mirror").products, usual_of(baseline, "peak_db")) == (1, None)
