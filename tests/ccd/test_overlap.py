"""What the headers' geometry does for a pair."""

import numpy as np
import pytest

from sarqa.ccd import measure_ccd
from sarqa.products import Metadata, ProductError, open_product, tiles
from sarqa.simulate import Scene
from tests.support.sites import RADAR, Site

NEAR = Site(slant_range_m=1000)
GROUND = Scene.uniform((700, 700))
PASSES = [RADAR.image(GROUND, pass_number=number).pixels for number in (1, 2)]

whole_or_tiled = pytest.mark.parametrize("most_untiled_px", [tiles.MAX_UNTILED_PX, 100_000])


@pytest.fixture
def pair(tmp_path, monkeypatch, most_untiled_px):
    monkeypatch.setattr(tiles, "MAX_UNTILED_PX", most_untiled_px)

    def pair(first, site=NEAR, header_at=None):
        rows, cols = first
        repeat = PASSES[1][rows : rows + 340, cols : cols + 340]
        paths = (
            NEAR.write(tmp_path / "1.nitf", PASSES[0][:340, :340]),
            site.write(tmp_path / "2.nitf", repeat, header_at or first),
        )
        return [open_product(path) for path in paths]

    return pair


@whole_or_tiled
def test_the_headers_register_a_pair_that_shares_only_a_corner(pair):
    result = measure_ccd(*pair((250, 260)))
    assert result.registration.shift_px == pytest.approx((-250, -260), abs=0.1)
    assert result.mean_coherence > 0.9
    # The centres' grazing angles differ by 0.6°, but both passes flew the same track.
    assert result.geometry.grazing_difference_deg < 0.01


@whole_or_tiled
def test_the_pixels_win_over_a_header_that_misplaces_its_image(pair):
    result = measure_ccd(*pair((20, 30), header_at=(20, 500)))
    assert result.registration.shift_px == pytest.approx((-20, -30), abs=0.1)


@whole_or_tiled
@pytest.mark.parametrize(
    ("first", "site", "how"),
    [
        ((0, 0), Site(latitude_deg=36.05), r"their centres lie 111\.0 km apart"),
        ((0, 355), NEAR, "their headers put them side by side"),
    ],
)
def test_images_that_share_no_ground_say_so(pair, first, site, how):
    with pytest.raises(ProductError, match=f"these images do not overlap: {how}"):
        measure_ccd(*pair(first, site))


def test_california_and_manitoba_do_not_overlap(real_data):
    files = [open_product(real_data / f"nisar/{name}.h5") for name in ("SanAnd_129", "winnipeg")]
    with pytest.raises(ProductError, match="these images do not overlap"):
        measure_ccd(*files)


def test_a_region_is_read_as_an_image_of_its_own(tmp_path):
    site = NEAR
    whole = site.write(tmp_path / "whole.nitf", PASSES[0])
    region = open_product(whole, Metadata(region="400, 30, 200, 100"))
    cut = open_product(site.write(tmp_path / "cut.nitf", PASSES[0][400:600, 30:130], (400, 30)))
    assert np.array_equal(region.read().pixels, cut.read().pixels)
    for key in ("grazing_deg", "slant_range_m", "bearing_deg"):
        assert getattr(region.metadata, key) == pytest.approx(getattr(cut.metadata, key), abs=0.01)
    assert region.geolocation.point_at((0, 0)) == pytest.approx(site.geometry(400, 30)[0], abs=0.05)
    with pytest.raises(ProductError, match="the region leaves its 700 × 700 pixels"):
        open_product(whole, Metadata(region="400,30,301,100"))
