"""What judged readings do to a radar's episodes, and how one episode holds another back."""

import re
from dataclasses import replace

import pytest

from sarqa.causes import CAUSES
from sarqa.health import RadarProfile
from sarqa.health.alerts import KINDS, Subject, advice_for
from sarqa.health.fold import episodes_after
from sarqa.health.radar import step_radar
from sarqa.health.reading import Dismissed, Maintained
from sarqa.health.state import RadarState
from tests.support.readings import finding, indicator_reading, judged, minutes, noise_reading

DEFOCUS = finding("phase", "defocus", "alone")
NOISE = finding("noise_rise", "noise", "alone")
SAG = finding("coherence", "unknown", "alone", strength="doubtful")
DIMMER = finding("level", "low_power", "most", strength="pending")


def shows(found, count=1, **fields):
    return [{"finding": found} | fields] * count


def clears(rule, count=6, **fields):
    return [{"cleared": frozenset({rule})} | fields] * count


def reads(indicator, value, count=1, **fields):
    return [{"indicators": {indicator: value}} | fields] * count


def creeps(db_a_minute, count=24, **fields):
    return [{"noise": step * db_a_minute} | fields for step in range(count)]


def episodes(flight, events=(), mode=""):
    """Each item holds a reading's fields. Its indicators are on a patch of their own."""
    state, steps = RadarState("n42", mode), []
    for number, fields in enumerate(flight):
        made = {
            "indicators": tuple(
                indicator_reading(number, value, name, patch_id=str(number))
                for name, value in fields.get("indicators", {}).items()
            ),
            "noise": noise_reading(number, fields["noise"]) if "noise" in fields else None,
        }
        steps += step_radar(state, judged(number, **fields | made), events, RadarProfile()).episodes
    return episodes_after(steps, state, events)


def outline(flight, events=()):
    """Return each episode's kind. One that has ended is in brackets."""
    return " ".join(
        f"({episode.subject.kind})" if episode.ending else episode.subject.kind
        for episode in episodes(flight, events)
    )


@pytest.mark.parametrize("cause", sorted(set(CAUSES) - {"unknown"}))
def test_every_cause_pages_with_its_evidence_and_advice(cause):
    (page,) = episodes(shows(replace(NOISE, cause=cause)))
    kind = "ner_drift" if cause in ("noise", "gain") else "ccd_deviation"
    assert (page.subject, KINDS[kind].severity) == (Subject(kind, "n42", "", cause), "critical")
    assert (page.cause, page.evidence) == (cause, NOISE.evidence)
    assert page.summary.endswith(f"Cause: {cause}. {advice_for(kind, cause)}")


def test_one_fault_is_one_episode_which_cites_its_products_and_describes_the_latest():
    worse = replace(DEFOCUS, reason="it is worse")
    (page,) = episodes(shows(DEFOCUS, 2, polarization="VV") + shows(worse, polarization="VV"))
    assert (list(page.cited), page.began, page.since) == (["0", "1", "2"], ("s", "0"), minutes(0))
    assert (
        "the images are out of focus. On patch 1 of scene s, pass 2, in VV, it is worse."
        in page.summary
    )


def test_two_faults_are_two_episodes():
    found = episodes(shows(DEFOCUS) + shows(None, 30) + shows(NOISE) + shows(DEFOCUS))
    assert [(item.cause, list(item.cited)) for item in found] == [
        ("defocus", ["0", "32"]),
        ("noise", ["31"]),
    ]


@pytest.mark.parametrize(
    ("flight", "kind", "conclusion"),
    [
        (shows(SAG), "ccd_sag", "No sign points to the radar."),
        (shows(replace(SAG, cause="geometry")), "ccd_sag", "Cause: geometry."),
        (shows(DIMMER, 6), "possible_fault", "Later products may tell."),
        (shows(replace(DIMMER, strength="doubtful"), 6), "possible_fault", "the data cannot tell"),
    ],
)
def test_what_the_ground_could_explain_is_a_warning_that_says_so(flight, kind, conclusion):
    (warning,) = episodes(flight)
    assert (warning.subject, KINDS[kind].severity) == (Subject(kind, "n42"), "warning")
    assert (conclusion in warning.summary, len(warning.cited)) == (True, len(flight))


def page(cause):
    return shows(replace(DEFOCUS, cause=cause))


WIDE, MISCALIBRATED = reads("azimuth_width", 40, 3), reads("calibration", -2, 3)
IMBALANCED = reads("iq_gain", 3)
OUTLINES = {
    "one pending finding": (shows(DIMMER), ""),
    "one unconfirmed finding": (shows(replace(NOISE, pooling="few")), ""),
    # Inhibitions
    "a sag during a page": (page("defocus") + shows(SAG), "ccd_deviation"),
    "a doubt during a page": (page("noise") + shows(DIMMER, 6), "ner_drift"),
    "a page takes over": (shows(DIMMER, 6) + page("defocus"), "(possible_fault) ccd_deviation"),
    "but not from a sag": (shows(SAG) + page("defocus"), "ccd_sag ccd_deviation"),
    "reflectors have paged first": (WIDE + page("defocus"), "focus_loss"),
    "they cannot tell power from gain": (MISCALIBRATED + page("low_power"), "calibration_drift"),
    "they have paged for another fault": (WIDE + page("noise"), "focus_loss ner_drift"),
    "a check that only warns": (
        reads("saturation", 20, 3) + page("saturation"),
        "adc_saturation ccd_deviation",
    ),
    "a check shows the paged fault": (page("iq_imbalance") + IMBALANCED, "ccd_deviation"),
    "it shows a symptom": (page("phase_noise") + WIDE, "ccd_deviation"),
    "so do reflectors in a stray beam": (page("pointing") + MISCALIBRATED, "ccd_deviation"),
    "and the texture": (page("interference") + reads("speckle_contrast", 20, 6), "ccd_deviation"),
    "it shows another fault": (page("defocus") + IMBALANCED, "ccd_deviation iq_imbalance"),
    "a warning holds no check back": (shows(SAG) + WIDE, "ccd_sag focus_loss"),
    "a symptom outlasts the page": (
        page("defocus") + WIDE + clears("phase") + WIDE,
        "(ccd_deviation) focus_loss",
    ),
    # Endings
    "the rule that found it clears": (shows(DEFOCUS) + clears("phase"), "(ccd_deviation)"),
    "another rule clears": (shows(DEFOCUS) + clears("coherence"), "ccd_deviation"),
    "a sag ends": (shows(SAG) + clears("coherence"), "(ccd_sag)"),
    "a doubt ends": (shows(DIMMER, 6) + clears("level"), "(possible_fault)"),
    "a check that paged first still ends": (
        IMBALANCED + page("iq_imbalance") + reads("iq_gain", 0, 3),
        "(iq_imbalance)",
    ),
    "one of two indicators is back": (
        IMBALANCED + reads("iq_phase", 8) + reads("iq_gain", 0, 3),
        "iq_imbalance",
    ),
    "another polarization is healthy": (
        IMBALANCED + reads("iq_gain", 0, 3, polarization="HH"),
        "iq_imbalance",
    ),
    "a trend lasts": (creeps(0.1), "ner_trend"),
    "it lasts in one polarization": (creeps(0.1) + creeps(0, polarization="HH"), "ner_trend"),
}


@pytest.mark.parametrize(("flight", "expected"), OUTLINES.values(), ids=OUTLINES)
def test_which_episodes_begin_and_end(flight, expected):
    assert outline(flight) == expected


@pytest.mark.parametrize(("healthy", "ended"), [(["HH"], 0), (["VV"], 0), (["HH", "VV"], 1)])
def test_an_episode_lasts_until_every_polarization_has_recovered(healthy, ended):
    flight = shows(NOISE, polarization="HH") + shows(NOISE, polarization="VV")
    for polarization in healthy:
        flight += clears("noise_rise", polarization=polarization)
    assert outline(flight) == ["ner_drift", "(ner_drift)"][ended]


@pytest.mark.parametrize(
    ("event", "expected"),
    [
        (Maintained(minutes(0)), "(ccd_deviation) ccd_deviation"),
        (Maintained(minutes(1)), "(ccd_deviation)"),
        (Maintained(minutes(-1)), "ccd_deviation"),
        (Dismissed(minutes(1), Subject("ccd_deviation", "n42", "", "defocus")), "(ccd_deviation)"),
        (Dismissed(minutes(1), Subject("ccd_deviation", "n42", "", "pointing")), "ccd_deviation"),
    ],
)
def test_what_people_did_ends_an_episode_at_its_place_in_the_order_flown(event, expected):
    assert outline(shows(DEFOCUS, 2), [event]) == expected


def test_a_dismissed_page_holds_no_warning_back():
    dismissal = Dismissed(minutes(0), Subject("ccd_deviation", "n42", "", "defocus"))
    assert outline(shows(DEFOCUS) + shows(SAG), [dismissal]) == "(ccd_deviation) ccd_sag"


@pytest.mark.parametrize(
    ("kind", "indicators"),
    [
        ("iq_imbalance", ["iq_gain", "iq_phase", "iq_bias"]),
        ("adc_saturation", ["saturation"]),
        ("doppler_error", ["doppler_centroid", "doppler_rate"]),
        ("calibration_drift", ["calibration"]),
        ("focus_loss", ["range_width", "azimuth_width"]),
        ("texture_change", ["speckle_contrast", "range_grain", "azimuth_grain"]),
    ],
)
def test_each_indicator_raises_its_kind_of_alert(kind, indicators):
    assert {outline(reads(indicator, 90, 6)) for indicator in indicators} == {kind}


def test_a_checks_summary_lists_each_indicator_that_is_out_and_says_what_to_check():
    flight = reads("iq_gain", 3, polarization="HH") + reads("iq_phase", 8, polarization="VV")
    (episode,) = episodes(flight, mode="spot")
    assert episode.summary.startswith(
        "Radar n42, mode spot: in HH, the gain of I over Q is +3.0 dB, where 0.5 dB is allowed; "
        "in VV, the non-orthogonality of I and Q is +8.0°, where 5° is allowed. Check the I/Q"
    )
    assert list(episode.cited) == ["0", "1"]


def test_a_checks_episode_states_its_latest_figures():
    (episode,) = episodes(reads("calibration", 1.5, 3) + reads("calibration", 4.5, 4))
    assert "the calibration error is +4.5 dB" in episode.summary
    assert ([figure.value for figure in episode.evidence], len(episode.cited)) == ([4.5], 7)


@pytest.mark.parametrize(
    ("db_a_minute", "words", "cause"),
    [(0.1, "rising by 6 dB an hour", "noise"), (-0.1, "falling by 6 dB an hour", "gain")],
)
def test_a_trend_says_what_moves_and_how_long_is_left(db_a_minute, words, cause):
    (episode,) = episodes(creeps(db_a_minute, polarization="HH"))
    start, minutes_left, end = re.split(r"about (\d+) min", episode.summary)
    assert start == (
        f"Radar n42: the noise floor in HH is {words}, and at that rate leaves its tolerance in "
    )
    assert (int(minutes_left), end) == (pytest.approx(7, abs=2), f". {CAUSES[cause].advice}")
    assert episode.evidence[0].value == pytest.approx(60 * db_a_minute)


@pytest.mark.parametrize(
    ("then_db", "ending"), [(0, "has stopped creeping."), (5, "but has crossed it.")]
)
def test_a_trend_says_why_it_has_ended(then_db, ending):
    (episode,) = episodes(creeps(0.1) + [{"noise": then_db}] * 20)
    assert episode.ending.endswith(ending)


CLIPPING = finding("clipping", "saturation", "alone")
GHOST = finding("mirror", "iq_imbalance", "alone")


def pages_of(flight, events=()):
    return [(item.cause, len(item.cited), bool(item.ending)) for item in episodes(flight, events)]


def test_a_page_for_a_symptom_takes_the_cause_of_the_fault_behind_it():
    assert pages_of(shows(NOISE, 3) + shows(CLIPPING, 2) + shows(NOISE)) == [
        ("saturation", 5, False)
    ]


def test_causes_that_begin_together_share_one_page():
    assert pages_of(shows(GHOST, 2) + shows(CLIPPING, 2)) == [("iq_imbalance", 4, False)]


def test_a_fault_that_begins_while_another_lasts_has_a_page_of_its_own():
    flight = shows(GHOST, 8, cleared=frozenset({"clipping"})) + shows(CLIPPING, 2)
    assert pages_of(flight) == [("iq_imbalance", 8, False), ("saturation", 2, False)]


def test_a_symptom_that_outlasts_its_fault_is_paged_when_that_has_ended():
    flight = shows(DEFOCUS, 2) + shows(NOISE, 30, cleared=frozenset({"phase"}))
    assert [(cause, ended) for cause, _, ended in pages_of(flight)] == [
        ("defocus", True),
        ("noise", False),
    ]


def test_a_person_can_resolve_a_page_under_the_cause_that_it_has_taken():
    dismissed = Dismissed(minutes(4), Subject("ner_drift", "n42", "", "saturation"))
    assert pages_of(shows(NOISE, 3) + shows(CLIPPING, 2), [dismissed]) == [("saturation", 5, True)]


@pytest.mark.parametrize("ruined_first", [True, False])
def test_noise_on_sharp_images_is_no_symptom_of_one_that_is_ruined(ruined_first):
    ruined = shows(finding("phase", "defocus", "alone"), 1, flight_id="one")
    noisy = shows(
        finding("noise_rise", "noise", "few"), 3, cleared=frozenset({"phase"}), flight_id="one"
    )
    pages = pages_of(ruined + noisy if ruined_first else noisy + ruined)
    assert sorted(pages) == [("defocus", 1, False), ("noise", 3, False)]
