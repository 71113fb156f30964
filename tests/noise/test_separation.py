import numpy as np
import pytest

from sarqa.noise import separate_noise


def simulate_readings(seed, count=40, mnr_db=-18, dim_share=0.0, offset_db=0.0):
    """Return total noise and scene levels in dB. About `dim_share` of them include dim ground."""
    rng = np.random.default_rng(seed)
    scene_db = rng.uniform(-24, -10, count)
    total = 10 ** ((-35 + offset_db) / 10) + 10 ** ((mnr_db + scene_db) / 10)
    total += (rng.random(count) < dim_share) * 10 ** (rng.uniform(-30, -22, count) / 10)
    return 10 * np.log10(total) + rng.normal(0, 0.1, count), scene_db


@pytest.mark.parametrize("dim_share", [0, 0.25])
def test_ner_and_mnr_are_recovered_and_their_intervals_have_95_percent_coverage(dim_share):
    fits = [separate_noise(*simulate_readings(seed, dim_share=dim_share)) for seed in range(200)]
    assert max(abs(fit.mnr_db + 18) for fit in fits) < 0.5
    assert max(abs(fit.ner_db + 35) for fit in fits) < 0.5
    for name, truth in (("mnr_interval_db", -18), ("ner_interval_db", -35)):
        intervals = np.array([getattr(fit, name) for fit in fits])
        assert 0.90 <= np.mean((intervals[:, 0] < truth) & (truth < intervals[:, 1])) <= 0.99


def test_a_known_change_with_range_is_allowed_for():
    offset_db = np.linspace(-6, 6, 40)
    fit = separate_noise(*simulate_readings(0, offset_db=offset_db), offset_db)
    assert (fit.ner_db, fit.mnr_db) == pytest.approx((-35, -18), abs=0.2)


def test_an_mnr_too_small_to_see_gets_only_an_upper_limit():
    fit = separate_noise(*simulate_readings(1, mnr_db=-70))
    assert (fit.mnr_db, fit.mnr_interval_db[0]) == (None, None)
    assert fit.ner_db == pytest.approx(-35, abs=0.1)


def test_too_few_or_too_similar_scenes_give_no_fit():
    assert separate_noise(*simulate_readings(0, count=9)) is None
    assert separate_noise(simulate_readings(0)[0], -15) is None
