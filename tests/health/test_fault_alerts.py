"""What findings do to a radar's pages and warnings."""

from dataclasses import dataclass, replace
from typing import get_args

import pytest

from sarqa.ccd.result import Cause
from sarqa.health.alerts import KINDS, Resolve, Subject, advice_for
from sarqa.health.fault_alerts import (
    page_changes,
    reading_of,
    recovery_changes,
    warning_changes,
)
from tests.support.readings import finding, measured_product

DEFOCUS = finding("phase", "defocus", "alone", confirmed=True)
NOISE = finding("noise_rise", "noise", "few", confirmed=True)
SAG = finding("coherence", "unknown", "alone", strength="doubtful")
DIMMER = finding("level", "low_power", "most", strength="pending")


def products(*findings, **fields):
    numbered = enumerate(findings, 1)
    return [measured_product(number, finding=found, **fields) for number, found in numbered]


def firing(kind, cause=None):
    return Subject(kind, "n42", "", cause, f"alert_{kind}")


def outline(changes):
    return [f"{type(change).__name__} {change.subject.kind}" for change in changes]


def warn(findings, alerts=()):
    flown = products(*findings)
    return warning_changes(flown[-1], [reading_of(product) for product in flown], alerts)


@pytest.mark.parametrize("cause", sorted(set(get_args(Cause)) - {"unknown"}))
def test_every_cause_pages_with_its_evidence_and_advice(cause):
    (fire,) = page_changes(products(replace(NOISE, cause=cause)), [])
    kind = "ner_drift" if cause in ("noise", "gain") else "ccd_deviation"
    assert (fire.subject, KINDS[kind].severity) == (Subject(kind, "n42", "", cause), "critical")
    assert (fire.cause, fire.evidence) == (cause, NOISE.evidence)
    assert fire.summary.endswith(f"Cause: {cause}. {advice_for(kind, cause)}")


def test_one_fault_has_one_page_which_cites_its_products_and_describes_the_latest():
    blamed = products(DEFOCUS, DEFOCUS, replace(DEFOCUS, reason="it is worse"), polarization="VV")
    (fire,) = page_changes(blamed, [])
    assert (fire.cited, fire.began) == (["1", "2", "3"], ("s", "1"))
    assert "on patch 1 of scene s, pass 3, in VV, it is worse." in fire.summary


def test_two_faults_have_a_page_each():
    changes = page_changes(products(DEFOCUS, NOISE, DEFOCUS), [])
    assert [(fire.cause, fire.cited) for fire in changes] == [
        ("defocus", ["1", "3"]),
        ("noise", ["2"]),
    ]


@pytest.mark.parametrize(
    ("cause", "alert", "expected"),
    [
        ("defocus", firing("ccd_deviation", "defocus"), ["Fire ccd_deviation"]),
        ("defocus", firing("possible_fault"), ["Fire ccd_deviation", "Resolve possible_fault"]),
        ("defocus", firing("focus_loss", "defocus"), []),
        ("low_power", firing("calibration_drift", "gain"), []),
        ("noise", firing("focus_loss", "defocus"), ["Fire ner_drift"]),
        ("noise", firing("ner_trend", "noise"), ["Fire ner_drift"]),
        ("saturation", firing("adc_saturation", "saturation"), ["Fire ccd_deviation"]),
    ],
)
def test_a_page_is_held_back_only_by_a_check_that_paged_for_the_same_fault(cause, alert, expected):
    assert outline(page_changes(products(replace(DEFOCUS, cause=cause)), [alert])) == expected


def test_a_warning_stays_while_nothing_is_confirmed():
    assert page_changes([], [firing("possible_fault")]) == []


@pytest.mark.parametrize(
    ("findings", "kind", "conclusion"),
    [
        ([SAG], "ccd_sag", "No sign points to the radar."),
        ([replace(SAG, cause="geometry")], "ccd_sag", "Cause: geometry."),
        ([DIMMER] * 6, "possible_fault", "The next pass will tell."),
        ([replace(DIMMER, strength="doubtful")] * 6, "possible_fault", "the data cannot tell"),
    ],
)
def test_what_the_ground_could_explain_is_a_warning_that_says_so(findings, kind, conclusion):
    (fire,) = warn(findings)
    assert (fire.subject, KINDS[kind].severity) == (Subject(kind, "n42"), "warning")
    assert (conclusion in fire.summary, len(fire.cited)) == (True, len(findings))


@pytest.mark.parametrize(
    ("findings", "alerts"),
    [
        ([None], []),
        ([DIMMER], []),
        ([replace(NOISE, confirmed=False)], []),
        ([SAG], [firing("ccd_deviation", "defocus")]),
        ([DIMMER] * 6, [firing("ner_drift", "noise")]),
    ],
    ids=["healthy", "one pending", "one unconfirmed", "sag in a fault", "doubt in a fault"],
)
def test_nothing_warns_on_too_little_evidence_or_during_a_page(findings, alerts):
    assert warn(findings, alerts) == []


@dataclass
class ListedFaults:
    cited: list
    later: list
    """This holds a polarization and the rules that clear it, for each later product."""

    def last_cited(self, alert):
        return self.cited

    def recent(self, product, *, only_later=False):
        later = [
            reading_of(measured_product(number), frozenset(cleared))
            for number, (polarization, cleared) in enumerate(self.later, 10)
            if polarization == product.polarization
        ]
        return later if only_later else [reading_of(product), *later]


@pytest.mark.parametrize(
    ("alert", "found", "cleared", "resolved"),
    [
        (firing("ccd_deviation", "defocus"), DEFOCUS, "phase", True),
        (firing("ccd_deviation", "defocus"), DEFOCUS, "coherence", False),
        (firing("ner_drift", "noise"), NOISE, "noise_rise", True),
        (firing("ccd_sag", "unknown"), SAG, "coherence", True),
        (firing("possible_fault", "low_power"), DIMMER, "level", True),
        (firing("focus_loss", "defocus"), DEFOCUS, "phase", False),
        # An earlier version stored no findings.
        (firing("ccd_deviation", "defocus"), None, "coherence", True),
        (firing("ner_drift", "noise"), None, "noise_level", True),
        (firing("ner_drift", "noise"), None, "coherence", False),
    ],
)
def test_an_alert_ends_when_the_rule_that_raised_it_clears(alert, found, cleared, resolved):
    changes = recovery_changes(ListedFaults(products(found), [("", {cleared})] * 6), [alert])
    assert [(type(change), change.subject) for change in changes] == [(Resolve, alert)] * resolved


@pytest.mark.parametrize(("healthy", "resolved"), [(["HH"], 0), (["VV"], 0), (["HH", "VV"], 1)])
def test_an_alert_lasts_until_every_polarization_has_recovered(healthy, resolved):
    cited = products(NOISE, polarization="HH") + products(NOISE, polarization="VV")
    history = ListedFaults(cited, [(polarization, {"noise_rise"}) for polarization in healthy] * 6)
    assert len(recovery_changes(history, [firing("ner_drift", "noise")])) == resolved
