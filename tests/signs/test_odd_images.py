"""Fill, scale, size and tiling must not make a sign, or an error."""

import math

import numpy as np
import pytest

from sarqa.ccd import measure_ccd
from sarqa.features import FEATURES
from sarqa.products import Image, Metadata, open_product, tiles, write_sidecar
from sarqa.products.blocks import ALL_VALID
from sarqa.signs.aligned import Aligned
from sarqa.signs.history import _add_tiles
from sarqa.signs.levels import _block_means_and_peaks
from sarqa.signs.measure import measure_image_signs
from sarqa.signs.pair import measure_pair_signs
from sarqa.signs.strips import Strips
from sarqa.simulate import Fault, Radar, Scene
from tests.support.scenes import altered, speckle

GROUND = Scene.uniform((192, 224)).textured(4, 2)
REFERENCE, REPEAT = (Radar().image(GROUND, pass_number=number) for number in (1, 2))


def values(reference, repeat):
    signs = {**measure_image_signs(repeat), **measure_ccd(reference, repeat).signs}
    return {name: sign.value for name, sign in signs.items()}


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_the_scale_of_uncalibrated_pixels_moves_only_the_levels(scale):
    plain, scaled = (
        values(
            *(
                altered(image, image.pixels * np.float32(factor), calibration=None)
                for image in (REFERENCE, REPEAT)
            )
        )
        for factor in (1, scale)
    )
    levels = {"ground", "points", "mean", "lit", "dark", "unrepeated", "lit_unrepeated"}
    shift_db = 20 * math.log10(scale)
    expected = {
        name: value + shift_db * (name.removesuffix("_db") in levels)
        for name, value in plain.items()
    }
    assert scaled == pytest.approx(expected, abs=0.02)


@pytest.mark.parametrize("fill", [0, np.nan])
@pytest.mark.parametrize("where", [np.s_[:70], np.s_[:, 150:], np.s_[60:120, 80:140]])
def test_fill_makes_no_sign_of_a_fault(where, fill):
    pixels = REPEAT.pixels.copy()
    pixels[where] = fill
    repeat = altered(REPEAT, pixels)
    signs = {**measure_image_signs(repeat), **measure_ccd(REFERENCE, repeat).signs}
    phases = [sign for name, sign in signs.items() if name.endswith("_rad")]
    assert max(sign.value - 2 * sign.sigma for sign in phases) < 0.1
    assert signs["holes_pct"].value < 8
    assert signs["line_db"].value < 6
    assert signs["dark_db"].value > -27


ODD_PIXELS = {
    "tiny": speckle((6, 6)),
    "smallest with strips": speckle((32, 32)),
    "thin": speckle((33, 900)),
    "one line": speckle((1, 500)),
    "odd sides": speckle((131, 67)),
    "constant": np.ones((64, 64), np.complex64),
    "a tone": np.exp(1j * np.arange(64 * 64)).reshape(64, 64).astype(np.complex64),
    "one target": np.pad(np.ones((1, 1), np.complex64), 40),
    "one valid strip": np.pad(speckle((9, 96)), [(0, 87), (0, 0)]),
    "real values": speckle((64, 64)).real.astype(np.complex64),
    "largest numbers": speckle((200, 200)) * np.float32(5e37),
}


@pytest.mark.parametrize("pixels", ODD_PIXELS.values(), ids=ODD_PIXELS)
def test_odd_images_give_finite_signs_or_none(pixels):
    image = Image.from_array(pixels, Metadata())
    flipped = Image.from_array(pixels[::-1], Metadata())
    signs = {
        **measure_image_signs(image),
        **measure_pair_signs(Aligned(image, image, image.valid, (0, 0))),
        **measure_pair_signs(Aligned(flipped, image, None, (0.1, 0))),
    }
    assert set(signs) <= set(FEATURES)
    assert all(math.isfinite(sign.value) and sign.sigma >= 0 for sign in signs.values())


def test_a_file_too_large_for_memory_has_the_signs_of_its_middle(tmp_path, monkeypatch):
    monkeypatch.setattr(tiles, "MAX_UNTILED_PX", 128 * 128)
    monkeypatch.setattr(tiles, "TILE_SIDE_PX", 128)
    shaken = Radar().image(GROUND, pass_number=2, fault=Fault(vibration_rad=0.6))
    files = []
    for name, image in (("reference", REFERENCE), ("repeat", shaken)):
        np.save(tmp_path / f"{name}.npy", image.pixels)
        write_sidecar(tmp_path / f"{name}.npy", image.metadata)
        files.append(open_product(tmp_path / f"{name}.npy"))
    assert measure_image_signs(files[1]) == measure_image_signs(shaken.crop(np.s_[32:160, 48:176]))
    assert values(*files)["azimuth_phase_rad"] == pytest.approx(0.6 / math.sqrt(2), rel=0.25)


@pytest.mark.parametrize("with_fill", [False, True])
def test_the_kernels_agree_with_their_slow_twins(with_fill):
    a = speckle((23, 38), 1)
    valid = np.random.default_rng(3).random(a.shape) > 0.02 * with_fill
    mask, rows = (valid if with_fill else ALL_VALID), np.array([0, 2, 3])

    def blocks(values):
        return values[:20, :36].reshape(4, 5, 6, 6)[rows]

    whole = blocks(valid).all(axis=(1, 3))
    means, peaks = _block_means_and_peaks(a.view(np.float32), mask, rows, 5, 6)
    assert means == pytest.approx(blocks(abs(a) ** 2).mean(axis=(1, 3)) * whole, rel=1e-5)
    assert peaks == pytest.approx(blocks(abs(a) ** 2).max(axis=(1, 3)), rel=1e-5)

    folded = np.pad(a * valid, [(0, 1), (0, 2)]).reshape(3, 8, 4, 10).sum(axis=(0, 2))
    assert _add_tiles(a.view(np.float32), mask, 8, 10).view(np.complex64) == pytest.approx(
        folded, abs=1e-5
    )


@pytest.mark.parametrize("axis", [0, 1])
def test_strips_equal_slices_of_the_image(axis):
    rng = np.random.default_rng(0)
    image = Image.from_array(rng.normal(size=(45, 70, 2)).view(complex)[..., 0])
    valid = rng.random(image.shape) < 0.9
    strips = Strips.along(image, axis, valid, longest_px=image.shape[axis] - 10)
    expected = np.moveaxis(image.pixels * valid, axis, 1)[strips.lines.astype(int), 5:-5]
    scale = np.abs([expected.real, expected.imag]).max()
    np.testing.assert_allclose(strips.pixels, expected / scale, rtol=1e-6)


@pytest.mark.parametrize("turned", [False, True])
def test_a_narrow_shadow_is_found_along_either_axis(turned):
    pixels = speckle((192, 192))
    pixels[:, 60:66] *= 0.1  # This is one column of blocks.
    signs = measure_image_signs(Image.from_array(pixels.T.copy() if turned else pixels))
    assert signs["dark_db"].value - signs["ground_db"].value == pytest.approx(-20, abs=1)
