"""What raises an alert after a person has given one an outcome."""

from dataclasses import replace
from datetime import timedelta
from types import SimpleNamespace

import pytest

from sarqa.health import RadarProfile
from sarqa.health.alerts import KINDS
from sarqa.health.allowed import allowance_for
from sarqa.health.evidence.finding import Evidence
from sarqa.health.performance.figures import Figures
from sarqa.health.radar import step_radar
from sarqa.health.reading import Dismissed, Maintained
from sarqa.health.state import RadarState
from sarqa.signs.sign import Estimate
from tests.support.readings import finding, indicator_reading, judged, minutes, noise_reading


def found(rule, cause, name, value, usual=0.0, **fields):
    return finding(rule, cause, evidence=(Evidence(name, value, usual, ""),), **fields)


def noise(rise_db, **fields):
    return found("noise_rise", "noise", "ner_db", rise_db - 35, -35, **fields)


def blur(rad, name="azimuth_phase_rad"):
    return found("phase", "defocus", name, rad)


def gain(change_db):
    return found("level", "gain", "ground_db", change_db - 15, -15, direction=str(change_db > 0))


PEAK = found("peak", "interference", "peak_db", 15, 1)
NOISE_RULES = frozenset({"noise_rise", "noise_step"})


class Flight:
    """Each method that flies returns the kind and the cause of the episodes that begin."""

    def __init__(self, **profile):
        self.state, self.profile = RadarState("n42", ""), RadarProfile(**profile)
        self.events, self.flown, self.cited, self.delay = [], [], {}, timedelta(0)

    def fly(self, first=None, *others, count=8, reads=None, excess_db=None, pslr_db=None, **fields):
        begun = []
        for _ in range(count):
            number = len(self.flown)
            at, patch = minutes(number) + self.delay, str(number % 4)
            ids = {"product_id": str(number), "collected_at": at, "patch_id": patch}
            required = {"range_pslr_db": Estimate(pslr_db, 0.2)}
            reading = replace(
                judged(number, finding=first, other_findings=others, **fields),
                indicators=tuple(
                    indicator_reading(number, value, name, patch_id=patch)
                    for name, value in (reads or {}).items()
                ),
                noise=None if excess_db is None else noise_reading(number, excess_db),
                required=(Figures(**ids, reflector="R", values=required),) if pslr_db else (),
                **ids,
            )
            self.flown.append(reading)
            self.last_step = step_radar(self.state, reading, self.events, self.profile)
            for step in self.last_step.episodes:
                if (step.subject, step.since) not in self.cited:
                    begun.append((step.subject.kind, step.cause))
                self.cited.setdefault((step.subject, step.since), set()).update(step.cited)
        return begun

    def resolve(self, outcome):
        (episode,) = (item.episode for item in self.state.lasting)
        kind, names = episode.subject.kind, self.cited[episode.subject, episode.since]
        alert = SimpleNamespace(
            kind=kind, cause=episode.cause, severity=KINDS[kind].severity, evidence=episode.evidence
        )
        cited = [item for item in self.flown if item.product_id in names]
        allowance = allowance_for(alert, outcome, cited, [], self.profile)
        self.events.append(Dismissed(self.state.at, episode.subject, str(episode.since), allowance))


def after(outcome, *findings, profile=None, **fields):
    flight = Flight(**profile or {})
    assert len(flight.fly(*findings, **fields)) == 1
    flight.resolve(outcome)
    return flight


NOISE_PAGE, BLUR_PAGE = [("ner_drift", "noise")], [("ccd_deviation", "defocus")]
PSLR = {"requirements": {"range_pslr_db": {"max": -20}}}
CASES = {
    "noise": ([noise(6)], {}, [noise(7.9)], {}, [noise(8.1)], {}),
    "defocus": ([blur(1.5)], {}, [blur(1.95)], {}, [blur(2.05)], {}),
    "another axis": ([blur(1.5)], {}, [blur(1)], {}, [blur(1, "range_phase_rad")], {}),
    "the other way": ([gain(5)], {}, [gain(6)], {}, [gain(-4)], {}),
}
for name, same, worse in [("higher", 2.6, 2.7), ("reversed", 1.5, -1.5)]:
    CASES[f"an indicator {name}"] = tuple(
        item for value in (2, same, worse) for item in ([], {"reads": {"calibration": value}})
    )
CASES["a requirement"] = tuple(item for db in (-17, -15.5, -14) for item in ([], {"pslr_db": db}))


@pytest.mark.parametrize("outcome", ["false_alarm", "accepted"])
@pytest.mark.parametrize("case", CASES)
def test_the_same_evidence_raises_nothing_and_worse_evidence_does(case, outcome):
    first, first_fields, same, same_fields, worse, worse_fields = CASES[case]
    flight = after(outcome, *first, profile=PSLR, **first_fields)
    assert flight.fly(*same, count=30, **same_fields) == []
    assert len(flight.fly(*worse, count=30, **worse_fields)) == 1


@pytest.mark.parametrize("case", CASES)
def test_after_a_repair_the_same_evidence_raises_the_alert_again(case):
    first, fields, *_ = CASES[case]
    assert len(after("repaired", *first, profile=PSLR, **fields).fly(*first, **fields)) == 1


def test_products_are_still_blamed():
    flight = after("accepted", noise(6))
    flight.fly(noise(6), count=1)
    assert [item.product_id for item in flight.last_step.blamed] == ["8"]


def test_a_slow_ramp_pages_once_it_is_two_decibels_worse():
    flight = after("accepted", noise(6))
    rises_db = (6 + step / 50 for step in range(200))
    paged_at_db = next(db for db in rises_db if flight.fly(noise(db), count=1))
    assert 8 < paged_at_db < 8.1


def test_one_dim_field_among_the_evidence_does_not_widen_the_allowance():
    flight = Flight()
    for rise_db in (6, 6, 6, 14, 6, 6, 6, 6):
        flight.fly(noise(rise_db), count=1)
    flight.resolve("accepted")
    assert flight.fly(noise(9)) == NOISE_PAGE


def test_symptoms_raise_nothing_by_themselves_or_under_another_kind():
    sag = found("coherence", "unknown", "mean_coherence", 0.3, 0.9, strength="doubtful")
    texture = {"reads": {"speckle_contrast": 40}}
    flight = Flight()
    flight.fly(blur(3), noise(5), sag, count=4)
    assert flight.fly(blur(3), noise(5), sag, **texture) == []
    flight.resolve("accepted")
    assert flight.fly(noise(5), sag, **texture) + flight.fly(sag, **texture) == []
    assert flight.fly(blur(3), noise(9)) == NOISE_PAGE


def test_a_symptom_that_outlasts_its_fault_is_a_fault_of_its_own():
    flight = after("accepted", blur(3), noise(5))
    assert flight.fly(noise(5), cleared=frozenset({"phase"})) == NOISE_PAGE


def test_an_accepted_error_of_the_doppler_does_not_account_for_noise():
    flight = after("accepted", reads={"doppler_centroid": 30})
    assert flight.fly(noise(5), reads={"doppler_centroid": 30}) == NOISE_PAGE


def test_reflectors_that_are_first_flown_later_are_held_to_what_they_first_show():
    flight = after("accepted", gain(5))
    assert flight.fly(gain(5), reads={"calibration": 5}) == []
    assert flight.fly(reads={"calibration": 8}) == [("calibration_drift", "gain")]


def test_an_allowed_fault_does_not_hide_a_new_one_in_the_same_products():
    flight = after("accepted", PEAK, cleared=NOISE_RULES | {"phase"})
    assert flight.fly(PEAK, blur(3)) == BLUR_PAGE
    assert flight.fly(PEAK, count=40, cleared=frozenset({"phase"})) == []
    assert flight.state.lasting == []
    assert flight.fly(PEAK, found("filled", "noise", "ner_db", -29, -35)) == NOISE_PAGE


@pytest.mark.parametrize(("outcome", "raised"), [("false_alarm", NOISE_PAGE), ("accepted", [])])
def test_a_warning_that_was_called_false_does_not_hold_back_its_confirmation(outcome, raised):
    flight = after(outcome, noise(6, strength="pending"))
    assert flight.fly(noise(6, strength="pending")) == []
    assert flight.fly(noise(6)) == raised


def test_an_accepted_trend_is_quiet_but_its_arrival_pages():
    flight = Flight()
    ramp = (flight.fly(excess_db=step / 20, count=1) for step in range(58))
    assert next(filter(None, ramp)) == [("ner_trend", "noise")]
    flight.resolve("accepted")
    assert not any(ramp)
    assert flight.fly(noise(3.2)) == NOISE_PAGE


def test_maintenance_ends_an_allowance_even_with_no_product_between():
    flight = after("accepted", noise(6))
    flight.events.insert(0, Maintained(flight.state.at))
    assert flight.fly(noise(6)) == NOISE_PAGE


@pytest.mark.parametrize(
    ("days", "healthy", "raised"), [(31, 100, NOISE_PAGE), (29, 100, []), (400, 99, [])]
)
def test_an_allowance_lapses_after_a_month_only_if_products_clear_the_radar(days, healthy, raised):
    flight = after("false_alarm", noise(6))
    flight.fly(count=healthy, cleared=NOISE_RULES)
    flight.fly(count=30)  # These cannot tell.
    flight.delay = timedelta(days=days)
    assert flight.fly(noise(6)) == raised
