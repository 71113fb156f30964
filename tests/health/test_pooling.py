"""When findings add up to a fault, and when that fault has ended.

A flight is written as one letter for each product. The patches are flown in turn, and spaces are
only for the eye.
"""

from dataclasses import replace

import pytest

from sarqa.health import RadarProfile
from sarqa.health.evidence.assess import RULES
from sarqa.health.pooling import has_ended, worth_a_warning
from sarqa.health.radar import step_radar
from sarqa.health.state import RadarState
from tests.support.readings import finding, judged, minutes

FINDINGS = {
    "A": finding("phase", "defocus", "alone"),
    "R": finding("registration", "misregistration", "alone"),
    "J": finding("jitter", "phase_noise", "few"),
    "F": finding("noise_rise", "noise", "few"),
    "M": finding("noise_rise", "noise", "most"),
    "p": finding("noise_rise", "noise", "most", strength="pending"),
    "d": finding("noise_rise", "noise", "most", strength="doubtful"),
    "U": finding("level", "gain", "most", direction="up"),
    "D": finding("level", "gain", "most", direction="down"),
    "t": finding("tilt", "pointing", "most", strength="doubtful"),
    "Q": finding("mirror", "iq_imbalance", "most"),
    "S": finding("clipping", "saturation", "most"),
    "I": finding("peak", "interference", "most"),
    "e": finding("peak", "interference", "few", strength="pending"),
    "H": finding("holes", "dropped_pulses", "few", distortion=0.2),
    "V": finding("echoes", "defocus", "few", distortion=0.6),
    "n": finding("echoes", "defocus", "never", strength="doubtful"),
    "L": finding("level", "low_power", "most", direction="down"),
    "G": finding("level", "gain", "most", direction="apart"),
    "c": finding("coherence", "unknown", "alone", strength="doubtful"),
}
"""Besides these, `.` clears the radar of everything, and `?` cannot tell."""


def sign_reading(number, found=None, cleared=(), patch_id="1"):
    return judged(number, finding=found, cleared=frozenset(cleared), patch_id=patch_id)


def confirmed_ids(flown):
    state = RadarState("n42", "")
    steps = [step_radar(state, reading, (), RadarProfile()) for reading in flown]
    return {blamed.product_id for step in steps for blamed in step.blamed}


def readings(flight, patches):
    return [
        sign_reading(
            number, FINDINGS.get(letter), set(RULES) if letter == "." else (), str(number % patches)
        )
        for number, letter in enumerate(flight.replace(" ", ""))
    ]


def marked(flight, product_ids):
    """Return the letters of some products, in the order flown."""
    letters = enumerate(flight.replace(" ", ""))
    return "".join(letter for number, letter in letters if str(number) in product_ids)


# The columns are the flight, its number of patches, and the findings that blame the radar.
POOLS = {
    "a finding that is proof by itself": ("... .A. ...", 3, "A"),
    "two clear-cut findings are too few": ("... FF. ...", 3, ""),
    "three clear-cut findings will do": ("... FFF", 3, "FFF"),
    "an intermittent fault adds up": ("F.. ... .F. ... ..F", 3, "FFF"),
    "findings that are far apart do not": (("F" + "." * 30) * 4, 3, ""),
    "weak findings join clear-cut ones": ("M.. FFF", 3, "MFFF"),
    "four weak findings are too few": ("... MMM M", 3, ""),
    "five weak findings in a row will do": ("... MMM MM", 3, "MMMMM"),
    "weak findings among more that clear": ("M.. .M. ..M M.. .M. ..M", 3, ""),
    "weak findings among products that cannot tell": ("M?? ?M? ??M M?? ?M?", 3, "MMMMM"),
    "a stray weak finding long before is left out": ("M.. ... ... ... MMM MM", 3, "MMMMM"),
    "one patch among several has troubles of its own": ("F.. " * 8, 3, ""),
    "it is believed at length if no other can tell": (".?? " + "F?? " * 5, 3, "FFFFF"),
    "but not at once": (".?? " + "F?? " * 4, 3, ""),
    "nor if its findings are weak": ("M?? " * 8, 3, ""),
    "nor if another could tell a while ago": ("..? " + "F?? " * 7, 3, ""),
    "two patches among many have troubles too": ("FF...... " * 3, 8, ""),
    "three patches among many show a fault": ("........ FFF.....", 8, "FFF"),
    "a radar that flies only one patch": ("...FFF", 1, "FFF"),
    "one pass of pending findings": ("........ pppppppp ........", 8, ""),
    "the next pass confirms pending findings": ("... ppp MM", 3, "pppMM"),
    "a second pass on one patch does not": ("... ppp M..", 3, ""),
    "doubtful findings never add up": ("ddd " * 8, 3, ""),
    "doubtful findings support no others": ("ddd ddd FF.", 3, ""),
    "lost coherence never blames": ("ccc " * 8, 3, ""),
    "opposite directions do not add up": ("UDU DUD UD.", 3, ""),
    "one direction does": ("DDD DD.", 3, "DDDDD"),
    "different causes do not add up": ("FF. DDD", 3, ""),
    "findings that scatter over three causes add up to one": ("QSI QSQ", 3, "QQQ"),
    "but not among healthy products": ("QS. I.Q S.I .QS I.Q", 3, ""),
    "of two faults that mimic each other, the larger is blamed": ("HVH VH.", 3, "VV"),
    "lost power is not named while the noise has risen": ("LGL LGL LLL", 3, "GG"),
    "noise that an emitter at one site explains": ("eeF FFF", 3, ""),
    "shadows that a phase fault lifts are its symptom": ("JFJ FJF JFJ", 3, "JJJJJ"),
    "defocus amid phase noise is its symptom": ("JJJ JAJ", 3, "JJJJJ"),
    "one defocused image does not hide lasting noise": ("A.. FFF FFF", 3, "AFFFFFF"),
    "symptoms confirm a fault that is seldom named": ("JFJ FF.", 3, "JJ"),
    "a shift is a symptom of lasting defocus": ("AAA ARA", 3, "AAAAA"),
    "but not of one defocused image": ("A.. .R.", 3, "AR"),
    "a doubtful tilt does not hide noise": ("ttt FFF", 3, "FFF"),
    "noise does not hide a phase fault": ("FFF JJJ", 3, "FFFJJJ"),
}


@pytest.mark.parametrize(("flight", "patches", "blamed"), POOLS.values(), ids=POOLS)
def test_which_findings_blame_the_radar(flight, patches, blamed):
    assert marked(flight, confirmed_ids(readings(flight, patches))) == blamed


def test_a_later_product_never_takes_blame_away():
    flight = readings("F.F .F. JJJ JAJ MMM MM. ... ddd ppp", 3)
    blamed = [confirmed_ids(flight[:count]) for count in range(len(flight) + 1)]
    assert blamed[-1]
    assert all(blamed[count] <= blamed[count + 1] for count in range(len(flight)))


WARNINGS = {
    "a healthy product": ("ddd dd.", ""),
    "a patch that has lost its coherence": ("... .c", "c"),
    "a few doubtful findings": ("... ddd", ""),
    "most products have a doubtful finding": ("... ddd dd", "ddddd"),
    "most products have a pending finding": ("... ppp pp", "ppppp"),
    "what healthy ground often does": ("nnn " * 4, ""),
    "one odd patch": ("d.. " * 6 + "d", ""),
    "evidence about the radar is left to the page": ("ddd ddF", ""),
}


@pytest.mark.parametrize(("flight", "cited"), WARNINGS.values(), ids=WARNINGS)
def test_which_findings_are_worth_a_warning(flight, cited):
    supporters = worth_a_warning(readings(flight, 3))
    assert marked(flight, {reading.product_id for reading in supporters}) == cited


# The alert last cited the last product that has the letter.
ENDINGS = {
    "one bad image, and nothing since": ("... .A", "A", False),
    "one bad image, and only other patches since": ("... .A. .", "A", False),
    "one bad image, and then a good pass": ("... .A. ..", "A", True),
    "a fault that lasts": ("FFF " * 50, "F", False),
    "a lasting fault, and one healthy product": ("FFF FFF ??.", "F", False),
    "a lasting fault, and two healthy passes": ("FFF FFF ... ...", "F", True),
    "products that cannot tell": ("FFF FFF" + "?" * 250, "F", False),
    "healthy products among those that cannot tell": ("FFF FFF" + " ??." * 6, "F", True),
    "products with another fault": ("FFF FFF" + " JJJ" * 6, "F", False),
    "an intermittent fault, in one of its usual pauses": ("F...... " * 4 + "..", "F", False),
    "an intermittent fault, long after": ("F...... " * 4 + "." * 30, "F", True),
    "a finding that is not yet cited prolongs a page": ("FFF FFF ... ... p", "F", False),
    "a doubtful finding does not": ("FFF FFF ... ... d", "F", True),
    "a doubtful finding prolongs a warning": ("ddd ddd ... .d.", "d", False),
    "a warning ends by itself": ("ddd ddd ... ...", "d", True),
}


@pytest.mark.parametrize(("flight", "letter", "ended"), ENDINGS.values(), ids=ENDINGS)
def test_only_healthy_products_end_a_fault(flight, letter, ended):
    recent, found = readings(flight, 3), FINDINGS[letter]
    last_cited = [reading for reading in recent if reading.finding == found][-1]
    assert has_ended(last_cited, recent) == ended


@pytest.mark.parametrize(("others", "ended"), [(20, False), (200, True)])
def test_a_patch_that_is_not_flown_again_takes_many_healthy_products_elsewhere(others, ended):
    recent = readings("A" + "." * others, patches=999)
    assert has_ended(recent[0], recent) == ended


def test_clearing_the_radar_of_another_fault_ends_nothing():
    recent = readings("FFF", 1) + [sign_reading(n, None, {"phase"}, "0") for n in range(3, 30)]
    assert not has_ended(recent[2], recent)


def test_healthy_products_from_before_the_fault_end_nothing():
    cited = sign_reading(50, FINDINGS["A"], patch_id="0")
    assert not has_ended(cited, readings("." * 20, 1))


def test_patches_that_were_first_flown_during_a_rise_of_noise_do_not_end_its_page():
    cited = sign_reading(0, replace(FINDINGS["F"], confirmed=True), patch_id="old")
    elsewhere = [sign_reading(number, None, RULES, "new") for number in range(1, 250)]
    flown_again = [sign_reading(250, None, RULES, "old")]
    assert not has_ended(cited, [cited, *elsewhere])
    assert has_ended(cited, [cited, *elsewhere, *flown_again])


def paged(rule, cause, number):
    return sign_reading(number, finding(rule, cause, "alone", confirmed=True), patch_id="spoilt")


@pytest.mark.parametrize(("reference_minute", "ended"), [(0, True), (2, False), (None, False)])
def test_other_patches_end_a_phase_error_only_against_earlier_images(reference_minute, ended):
    """The radar was last seen healthy in minute 1. Ground that it flew next may hold the fault."""
    before = [sign_reading(1, None, RULES, "spoilt"), sign_reading(2, None, (), "other")]
    cited = paged("phase", "defocus", 3)
    later = [sign_reading(number, None, RULES, "other") for number in range(4, 204)]
    if reference_minute is not None:
        later[0] = replace(later[0], healthy_reference_at=minutes(reference_minute))
    assert has_ended(cited, [*before, cited, *later]) == ended


def test_a_step_in_the_noise_ends_on_any_ground_and_a_dim_field_does_not_prolong_it():
    run = [paged("noise_step", "noise", number) for number in range(5)]
    dim_field = finding("noise_step", "noise", "most", strength="pending")
    later = [
        sign_reading(n, dim_field) if n % 3 == 0 else sign_reading(n, None, RULES, str(n))
        for n in range(5, 11)
    ]
    assert not has_ended(run[-1], run + later[:-1])
    assert has_ended(run[-1], run + later)
