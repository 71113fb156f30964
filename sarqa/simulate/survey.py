"""A flight modelled on the experiment in Raynal and Bickel's paper."""

import itertools
import math
from dataclasses import replace

import numpy as np

from sarqa.simulate._fault import Fault
from sarqa.simulate._flight import Flight
from sarqa.simulate._scene import Scene
from sarqa.simulate._stripmap import Stripmap

MIN_PATCHES = 12
_SIZE_PX = 288
_LAKE_RADIUS_PX = 98
_DEFOCUS_RAD = 60.0
_REFLECTOR_PATCHES = (2, 3, 4)
_REFLECTOR_DBSM = 10.0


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
    """Return a flight over farmland.

    There is a river in patch 42, and a lake in every fourth patch. Patches 44 and 48 have crops
    that lose coherence between passes. With another number of patches, the river and the crops
    keep their distance from the end.

    In the last pass, autofocus fails on patch 11 and the noise rises by `noise_rise_db`.

    `all_checks` adds reflectors in patches 2 to 4, raw echoes and the tracking of texture. Two
    faults need those checks, and turn them on. With `calibration_drift_db`, the calibration drifts
    over the second half of the flight. With `q_loss_db`, the Q channel loses gain in the last pass.
    """
    if patches < MIN_PATCHES or passes < 1:
        raise ValueError(f"a survey needs at least {MIN_PATCHES} patches and one pass")
    rng = np.random.default_rng(seed)
    row, col = np.ogrid[:_SIZE_PX, :_SIZE_PX]
    defocused_patch = math.ceil(patches * 11 / 48)

    all_checks = all_checks or bool(calibration_drift_db or q_loss_db)

    scenes = []
    for patch in range(1, patches + 1):
        scene = _farmland(rng)
        if patch == patches - 6:
            river_col = _SIZE_PX * (0.5 + 0.1 * np.sin(2 * np.pi * row / _SIZE_PX))
            scene = scene.painted(np.abs(col - river_col) < 0.3 * _SIZE_PX, sigma0_db=-math.inf)
        elif patch in (patches - 4, patches):
            scene = scene.painted(np.s_[:, _SIZE_PX // 5 :], sigma0_db=-11, coherence=0.15)
        elif patch % 4 == 1 and patch != defocused_patch:
            centre = _SIZE_PX / 2 + rng.uniform(-25, 25, size=2)
            lake = np.hypot(row - centre[0], col - centre[1]) < _LAKE_RADIUS_PX
            scene = scene.painted(lake, sigma0_db=-math.inf)
        if all_checks and patch in _REFLECTOR_PATCHES:
            lawn = scene.painted(np.s_[104:184, 104:184], sigma0_db=-17)
            scene = lawn.with_reflector(144.3, 143.6, _REFLECTOR_DBSM)
        scenes.append(scene)

    faults = {}
    first_patch = 0 if all_checks else 1  # Patch 0 is the raw echoes.
    for pass_number, patch in itertools.product(
        range(1, passes + 1), range(first_patch, patches + 1)
    ):
        fault = Fault(calibration_db=calibration_drift_db * max(2 * pass_number / passes - 1, 0))
        if pass_number == passes:
            fault = replace(fault, noise_rise_db=noise_rise_db)
            if autofocus_fault and patch == defocused_patch:
                fault = replace(fault, defocus_rad=_DEFOCUS_RAD)
            if patch == 0:
                fault = replace(fault, q_gain_db=-q_loss_db)
        if fault != Fault():
            faults[pass_number, patch] = fault
    return Flight(
        patches=scenes,
        passes=passes,
        faults=faults,
        echoes=Stripmap() if all_checks else None,
        track_texture=all_checks,
        seed=seed,
    )


def _farmland(rng: np.random.Generator) -> Scene:
    """Return four fields of different brightness, and a few sheds with their shadows."""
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
