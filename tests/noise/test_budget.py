"""Check the noise budget against published values.

They are in Table 2 of Raynal et al., "Shadow probability of detection and false alarm".
"""

import pytest

from sarqa.noise import NoiseBudget, total_noise_db
from sarqa.products import Metadata, MetadataError
from tests.support.scenes import TABLE_2


@pytest.mark.parametrize(
    ("range_m", "ner_db", "asphalt_db", "soil_db"),
    [(5000, -48.7, -41.7, -34.5), (10_000, -39.4, -37.7, -33.4), (20_000, -29.9, -29.6, -28.6)],
)
def test_the_budget_gives_the_published_noise_levels(range_m, ner_db, asphalt_db, soil_db):
    predicted_db = NoiseBudget(**TABLE_2).ner_db(Metadata(slant_range_m=range_m, grazing_deg=10))
    assert predicted_db == pytest.approx(ner_db, abs=0.1)
    assert total_noise_db(predicted_db, -18.2, -24.5) == pytest.approx(asphalt_db, abs=0.1)
    assert total_noise_db(predicted_db, -18.2, -16.5) == pytest.approx(soil_db, abs=0.1)


def test_the_product_can_give_the_wavelength_and_the_bandwidth():
    budget = NoiseBudget(**TABLE_2 | {"wavelength_m": None, "bandwidth_hz": None})
    geometry = Metadata(slant_range_m=10_000, grazing_deg=10)
    four_inches = Metadata(wavelength_m=0.02, range_resolution_m=0.1016)
    assert budget.ner_db(geometry.over(four_inches)) == pytest.approx(-39.4, abs=0.1)
    with pytest.raises(MetadataError, match="lacks wavelength_m, range_resolution_m"):
        budget.ner_db(geometry)
