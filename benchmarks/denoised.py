"""Counts how often a denoised image gives a false noise floor, and an honest one is refused.

Run with `python -m benchmarks.denoised`.
"""

import argparse
from collections import Counter
from collections.abc import Callable

import numpy as np
from scipy import ndimage

from sarqa.noise import measure_ner
from sarqa.numerics import Doubles, from_db
from sarqa.products import Image, Metadata
from sarqa.simulate import Radar, Scene

_SHAPE = (288, 288)
_MIN_CELLS = 1000
_WRONG_DB = 1.0


def patched(power: Doubles) -> Doubles:
    """Give each negative pixel the value of the nearest positive one."""
    nearest = ndimage.distance_transform_edt(
        power <= 0, return_distances=False, return_indices=True
    )
    return np.asarray(power[tuple(nearest)])


def lee_filtered(power: Doubles) -> Doubles:
    """Average over 7 × 7, except where the power varies more than it usually does."""
    mean = ndimage.uniform_filter(power, 7)
    variation = np.maximum(ndimage.uniform_filter(power**2, 7) / (mean**2 + 1e-30) - 1, 1e-9)
    return np.asarray(mean + np.clip(1 - np.median(variation) / variation, 0, 1) * (power - mean))


# These take power from which the noise was subtracted, in units of the noise.
REPAIRS: dict[str, Callable[[Doubles], Doubles]] = {
    "clipped at 0.01": lambda power: np.maximum(power, 0.01),
    "clipped at 0.3": lambda power: np.maximum(power, 0.3),
    "patched": patched,
    "absolute value": np.abs,
}
FILTERS: dict[str, Callable[[Doubles], Doubles]] = {
    "no filter": lambda power: power,
    "boxcar 3": lambda power: ndimage.uniform_filter(power, 3),
    "boxcar 7": lambda power: ndimage.uniform_filter(power, 7),
    "multilook": lambda power: power.reshape(len(power) // 2, 2, -1, 2).mean(axis=(1, 3)),
    "Gaussian": lambda power: ndimage.gaussian_filter(power, 1.5),
    "median": lambda power: ndimage.median_filter(power, 3),
    "Lee": lee_filtered,
}


def multilooked(radar: Radar, scene: Scene, looks: int, seed: int = 0) -> Doubles:
    """Return the power of independent looks, in units of the radar's noise."""
    images = [radar.image(scene, seed=seed * 100 + look) for look in range(looks)]
    power = np.mean([np.abs(image.pixels.astype(np.complex128)) ** 2 for image in images], axis=0)
    return np.asarray(power * images[0].calibration.scale.at(0, 0) / from_db(radar.ner_db))


def as_image(power: Doubles, radar: Radar, spacing_factor: float = 1, **stated: object) -> Image:
    """Wrap power that is in units of the radar's noise."""
    geometry = {
        "range_resolution_m": radar.range_resolution_m * spacing_factor,
        "azimuth_resolution_m": radar.azimuth_resolution_m * spacing_factor,
        "range_spacing_m": radar.range_spacing_m * spacing_factor,
        "azimuth_spacing_m": radar.azimuth_spacing_m * spacing_factor,
        "grazing_deg": radar.grazing_deg,
    }
    levels = {"pixel_type": "power", "sigma0_scale": from_db(radar.ner_db)}
    return Image.from_array(power.astype(np.float32), Metadata.parse(geometry | levels | stated))


def _scene(rng: np.random.Generator, clutter_db: float, has_lake: bool) -> Scene:
    scene = Scene.uniform(_SHAPE, sigma0_db=clutter_db)
    scene = scene.textured(rng.uniform(0.5, 3), rng.uniform(4, 20), seed=int(rng.integers(1 << 30)))
    if has_lake:
        return scene.painted(np.s_[30:220, 40:230], sigma0_db=-np.inf)
    for top, left, rows, cols in rng.integers((0, 0, 6, 6), (260, 260, 50, 50), (12, 4)):
        scene = scene.painted(np.s_[top : top + rows, left : left + cols], sigma0_db=-np.inf)
    return scene


def try_scene(seed: int, counts: Counter[tuple[str, str, str]]) -> None:
    """Measure one scene as it is, and with each repair of its negative pixels."""
    rng = np.random.default_rng(seed)
    radar = Radar()
    has_lake = seed % 3 > 0
    looks = int(rng.choice([1, 2, 4, 4, 8]))
    power = multilooked(
        radar, _scene(rng, radar.ner_db + rng.uniform(10, 24), has_lake), looks, seed
    )
    smooth = list(FILTERS.values())[seed % len(FILTERS)]
    stated = {"looks": looks} if rng.random() < 0.5 else {}
    noise_dn = rng.choice([0, 20, 8])
    versions = {"kept its noise": power} | {name: fix(power - 1) for name, fix in REPAIRS.items()}
    for name, version in versions.items():
        pixels = np.maximum(smooth(version), 0)
        if noise_dn:
            pixels = (np.round(noise_dn * np.sqrt(pixels)) / noise_dn) ** 2
        image = as_image(pixels, radar, len(power) / len(pixels), **stated)
        result = measure_ner(image, min_cells=_MIN_CELLS)
        floor_db = result.ner_db or result.upper_bound_db
        outcome = "true floor or bound"
        if not result.shows_noise:
            outcome = "declined"
        elif floor_db is not None and floor_db < radar.ner_db - _WRONG_DB:
            outcome = "over 1 dB too low"
        counts["lake" if has_lake else "small shadows", name, outcome] += 1


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=210)
    counts: Counter[tuple[str, str, str]] = Counter()
    for seed in range(parser.parse_args().scenes):
        try_scene(seed, counts)
    for key, count in sorted(counts.items()):
        print("{:15}{:17}{:21}".format(*key), count)


if __name__ == "__main__":
    main()
