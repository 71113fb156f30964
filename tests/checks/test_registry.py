"""Mistakes in a new check that would raise no error in the service."""

from collections import Counter

from sarqa.checks import CHECKS
from sarqa.features import FEATURES, features_of
from sarqa.health import RadarProfile
from sarqa.health.alerts import KINDS

GAUGES = [gauge for check in CHECKS for gauge in check.gauges]


def repeated(names):
    return [name for name, count in Counter(names).items() if count > 1]


def test_no_name_indicator_or_column_is_used_twice():
    columns = [figure.column for check in CHECKS for figure in check.figures if figure.column]
    assert repeated(check.name for check in CHECKS) == []
    assert repeated(gauge.indicator for gauge in GAUGES) == []
    assert repeated(columns + [feature.name for feature in features_of("image", "pair")]) == []


def test_gauges_that_share_a_kind_of_alert_describe_it_alike():
    assert [gauge.indicator for gauge in GAUGES if KINDS[gauge.alert.kind] != gauge.alert] == []


def test_every_tolerance_is_on_the_profile():
    keys = {FEATURES[gauge.indicator].tolerance_key for gauge in GAUGES}
    keys |= {feature.tolerance_key for feature in FEATURES.values()} - {""}
    assert keys - set(RadarProfile.model_fields) == set()
