"""A flight after the experiment in Raynal and Bickel's paper."""

import math
from dataclasses import replace

import numpy as np

from sarqa.simulate._flight import Flight
from sarqa.simulate._radar import Fault
from sarqa.simulate._scene import Scene

MIN_PATCHES = 12
_SIZE_PX = 288
_LAKE_RADIUS_PX = 98
_DEFOCUS_RAD = 60.0


def survey_flight(
    *,
    patches: int = 48,
    passes: int = 6,
    autofocus_fault: bool = True,
    noise_rise_db: float = 0.0,
    seed: int = 0,
) -> Flight:
    """Farmland with a river in patch 42, restless crops in 44 and 48, and a lake in every fourth.

    In the last pass, autofocus fails on patch 11 and the noise rises by `noise_rise_db`. With
    another number of patches, the river and the crops keep their distance from the end.
    """
    if patches < MIN_PATCHES or passes < 1:
        raise ValueError(f"a survey needs at least {MIN_PATCHES} patches and one pass")
    rng = np.random.default_rng(seed)
    row, col = np.ogrid[:_SIZE_PX, :_SIZE_PX]
    defocused = math.ceil(patches * 11 / 48)

    scenes = []
    for number in range(1, patches + 1):
        scene = _farmland(rng)
        if number == patches - 6:
            course = _SIZE_PX * (0.5 + 0.1 * np.sin(2 * np.pi * row / _SIZE_PX))
            scene = scene.painted(np.abs(col - course) < 0.3 * _SIZE_PX, sigma0_db=-math.inf)
        elif number in (patches - 4, patches):
            scene = scene.painted(np.s_[:, _SIZE_PX // 5 :], sigma0_db=-11, coherence=0.15)
        elif number % 4 == 1 and number != defocused:
            centre = _SIZE_PX / 2 + rng.uniform(-25, 25, size=2)
            lake = np.hypot(row - centre[0], col - centre[1]) < _LAKE_RADIUS_PX
            scene = scene.painted(lake, sigma0_db=-math.inf)
        scenes.append(scene)

    noisy = Fault(noise_rise_db=noise_rise_db)
    faults = {(passes, number): noisy for number in range(1, patches + 1) if noise_rise_db}
    if autofocus_fault:
        faults[passes, defocused] = replace(noisy, defocus_rad=_DEFOCUS_RAD)
    return Flight(patches=scenes, passes=passes, faults=faults, seed=seed)


def _farmland(rng: np.random.Generator) -> Scene:
    """Four fields of different brightness, and a few sheds with their shadows."""
    scene = Scene.uniform((_SIZE_PX, _SIZE_PX))
    row, col = rng.integers(_SIZE_PX // 4, 3 * _SIZE_PX // 4, size=2)
    for field in (np.s_[:row, :col], np.s_[:row, col:], np.s_[row:, :col], np.s_[row:, col:]):
        scene = scene.painted(
            field, sigma0_db=rng.uniform(-17, -13), coherence=rng.uniform(0.93, 0.98)
        )
    for row, col in rng.integers(0, _SIZE_PX - 30, size=(3, 2)):
        scene = scene.painted(np.s_[row : row + 6, col : col + 12], sigma0_db=0, coherence=0.99)
        scene = scene.painted(np.s_[row + 6 : row + 24, col : col + 12], sigma0_db=-math.inf)
    return scene
