"""Check the shadow statistics against Monte Carlo trials and against published values.

The values are from Raynal et al., "Shadow probability of detection and false alarm".
"""

import math

import numpy as np
import pytest
from scipy import integrate

from sarqa.noise import FilteredSpeckle, detect_shadow, size_filter

TRIALS = 100_000


def simulate_medians(mean_db, pixels, looks, seed):
    intensity = np.random.default_rng(seed).gamma(looks, 1 / looks, (TRIALS, pixels))
    return np.median(intensity, axis=1) * 10 ** (mean_db / 10)


@pytest.mark.parametrize(
    ("pixels", "intensity", "amplitude"),
    [
        (1, (1.0, 1.0), (0.886, 0.463)),
        (9, (0.746, 0.341), (0.841, 0.194)),
        (16, (0.722, 0.246), (0.837, 0.143)),
        (25, (0.713, 0.202), (0.836, 0.119)),
        (36, (0.706, 0.165), (0.835, 0.098)),
        (49, (0.703, 0.144), (0.834, 0.085)),
    ],
)
def test_means_and_deviations_match_the_published_values(pixels, intensity, amplitude):
    for domain, published in (("intensity", intensity), ("amplitude", amplitude)):
        speckle = FilteredSpeckle(pixels=pixels, domain=domain)
        assert (speckle.mean, speckle.std) == pytest.approx(published, abs=0.0015)


def test_large_filters_reach_the_published_asymptotes():
    single, multi = (FilteredSpeckle(-20, 10_001, looks, "db") for looks in (1, 400))
    assert (single.mean, single.std * 100) == pytest.approx((-21.59, 6.3), abs=0.05)
    assert (multi.mean, multi.std * 100 * 20) == pytest.approx((-20, 5.4), abs=0.05)


@pytest.mark.parametrize("looks", [1, 7])
@pytest.mark.parametrize(
    ("domain", "convert"),
    [("intensity", np.positive), ("amplitude", np.sqrt), ("db", lambda x: 10 * np.log10(x))],
)
def test_each_domain_agrees_with_monte_carlo(domain, convert, looks):
    speckle = FilteredSpeckle(-3, 9, looks, domain)
    samples = convert(simulate_medians(-3, 9, looks, seed=0))
    low, high = np.quantile(samples, [0.1, 0.8])

    assert speckle.mean == pytest.approx(samples.mean(), abs=0.02 * samples.std())
    assert speckle.std == pytest.approx(samples.std(), rel=0.01)
    assert speckle.cdf([low, high]) == pytest.approx([0.1, 0.8], abs=0.005)
    assert integrate.quad(speckle.pdf, low, high)[0] == pytest.approx(0.7, abs=0.005)
    assert speckle.quantile(0.8) == pytest.approx(high, abs=0.02 * samples.std())


@pytest.mark.parametrize(("pixels", "looks"), [(1, 1), (25, 1), (9, 2)])
@pytest.mark.parametrize("given", [{"pd": 0.9}, {"pfa": 0.01}, {"threshold_db": -29}])
def test_pd_and_pfa_agree_with_monte_carlo(given, pixels, looks):
    detection = detect_shadow(-29.6, -24.5, pixels=pixels, looks=looks, **given)

    assert {key: getattr(detection, key) for key in given} == pytest.approx(given)
    for level_db, chance in ((-29.6, detection.pd), (-24.5, detection.pfa)):
        medians_db = 10 * np.log10(simulate_medians(level_db, pixels, looks, seed=1))
        under = medians_db < detection.threshold_db
        assert under.mean() == pytest.approx(
            chance, abs=4 * math.sqrt(chance * (1 - chance) / TRIALS)
        )


def test_without_a_filter_the_closed_form_holds():
    assert detect_shadow(-30, -20, pd=0.9).pfa == pytest.approx(1 - 0.1**0.1)


def test_the_filter_is_the_smallest_that_meets_pd_and_pfa():
    side = size_filter(-29.6, -24.5, pd=0.9, pfa=0.001)
    pds = [detect_shadow(-29.6, -24.5, pixels=n**2, pfa=0.001).pd for n in (side - 2, side)]
    assert pds[0] < 0.9 <= pds[1]
    assert size_filter(-29.6, -29.5, pd=0.9, pfa=0.001) is None


@pytest.mark.parametrize("given", [{}, {"pd": 0.9, "pfa": 0.1}, {"pd": 1.0}])
def test_exactly_one_valid_constraint_is_needed(given):
    with pytest.raises(ValueError, match=r"exactly one|between 0 and 1"):
        detect_shadow(-30, -20, **given)
