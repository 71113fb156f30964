"""A flight after the experiment in Raynal and Bickel's paper."""

import itertools
import math

import numpy as np

from sarqa.simulate._fault import Fault
from sarqa.simulate._flight import Flight
from sarqa.simulate._scene import Scene
from sarqa.simulate._stripmap import Stripmap

MIN_PATCHES = 12
_SIZE_PX = 288
_LAKE_RADIUS_PX = 98
_DEFOCUS_RAD = 60.0
_REFLECTOR_PATCHES, _REFLECTOR_DBSM = (2, 3, 4), 10.0


def survey_flight(
    *,
    patches: int = 48,
    passes: int = 6,
    autofocus_fault: bool = True,
    noise_rise_db: float = 0.0,
    all_checks: bool = False,
    calibration_drift_db: float = 0.0,
    q_loss_db: float = 0.0,
    seed: int = 0,
) -> Flight:
    """Farmland with a river in patch 42, restless crops in 44 and 48, and a lake in every fourth.

    In the last pass, autofocus fails on patch 11 and the noise rises by `noise_rise_db`. With
    another number of patches, the river and the crops keep their distance from the end.

    `all_checks` adds reflectors in patches 2 to 4, raw echoes and the tracking of texture. So does
    either of their faults: the calibration drifts over the second half of the flight, and the Q
    channel loses gain in the last pass.
    """
    if patches < MIN_PATCHES or passes < 1:
        raise ValueError(f"a survey needs at least {MIN_PATCHES} patches and one pass")
    rng = np.random.default_rng(seed)
    row, col = np.ogrid[:_SIZE_PX, :_SIZE_PX]
    defocused = math.ceil(patches * 11 / 48)

    all_checks = all_checks or bool(calibration_drift_db or q_loss_db)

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
        if all_checks and number in _REFLECTOR_PATCHES:
            lawn = scene.painted(np.s_[104:184, 104:184], sigma0_db=-17)
            scene = lawn.with_reflector(144.3, 143.6, _REFLECTOR_DBSM)
        scenes.append(scene)

    faults = {}
    for lap, number in itertools.product(range(1, passes + 1), range(not all_checks, patches + 1)):
        last = lap == passes
        fault = Fault(
            calibration_db=calibration_drift_db * max(2 * lap / passes - 1, 0),
            noise_rise_db=noise_rise_db * last,
            defocus_rad=_DEFOCUS_RAD * (last and autofocus_fault and number == defocused),
            q_gain_db=-q_loss_db * (last and number == 0),
        )
        if fault != Fault():
            faults[lap, number] = fault
    return Flight(
        patches=scenes,
        passes=passes,
        faults=faults,
        echoes=Stripmap() if all_checks else None,
        track_texture=all_checks,
        seed=seed,
    )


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
