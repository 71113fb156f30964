"""Times coherence against sarpy, NER against OpenCV and registration against FFTs.

The images are 2048 × 2048.
Run with `python -m benchmarks.kernels`. It exits with 1 if a target is missed.
"""

import math
import sys
import warnings
from dataclasses import replace

import cv2
import numpy as np
from scipy import fft

from benchmarks.comparison import Comparison, report
from sarqa.ccd import map_ccd, measure_ccd, register
from sarqa.noise import measure_ner
from sarqa.products import Image
from sarqa.simulate import Fault, Radar, Scene

with warnings.catch_warnings(action="ignore"):  # sarpy announces its own deprecation.
    from sarpy.processing.sicd.ccd import mem

SIZE = 2048
RADAR = Radar()


def sarpy_coherence(a: Image, b: Image, window_px: int) -> float:
    return float(np.abs(mem(a.pixels, b.pixels, window_px)[0]).mean())


def opencv_ner(image: Image) -> float:
    """Follow the paper's steps with OpenCV.

    medianBlur takes windows over 5 pixels only on 8-bit data, so levels are cut to half-dB steps.
    """
    cos_grazing = math.cos(math.radians(RADAR.grazing_deg))
    cell_m2 = RADAR.range_resolution_m * RADAR.azimuth_resolution_m / cos_grazing
    sigma0 = np.square(np.abs(image.pixels)) * np.float32(RADAR.calibration**2 / cell_m2)
    steps = np.clip(20 * np.log10(sigma0 / sigma0.mean()) + 128, 0, 255).astype(np.uint8)
    dark = (cv2.medianBlur(steps, 15) < 128).astype(np.uint8)
    distance = cv2.distanceTransform(dark, cv2.DIST_L2, cv2.DIST_MASK_PRECISE)
    row, col = np.unravel_index(distance.argmax(), distance.shape)
    half = math.ceil(math.sqrt(4000 * cell_m2) / RADAR.azimuth_spacing_m / 2)
    return 10 * math.log10(sigma0[row - half : row + half, col - half : col + half].mean())


def comparisons() -> list[Comparison]:
    scene = Scene.uniform((SIZE, SIZE)).painted(np.s_[500:1100, 600:1300], sigma0_db=-math.inf)
    a, b = (RADAR.image(scene, pass_number=number) for number in (1, 2))

    def fresh(image: Image) -> Image:
        """Start from the bare array, as the peers do, so that the search for fill is timed."""
        return Image.from_array(image.pixels, image.metadata)

    def registration(fault: Fault, ffts: int, name: str) -> Comparison:
        moved = RADAR.image(scene, pass_number=2, fault=fault)
        aligned = register(a, moved)
        regained = measure_ccd(aligned.reference, aligned.repeat).mean_coherence
        if regained < 0.95 * measure_ccd(a, b).mean_coherence:
            sys.exit(f"registering a {name} pair regained only {regained:.3f}")

        def transforms() -> None:
            for _ in range(ffts):
                fft.fft2(a.pixels)

        return Comparison(
            f"registering, {name} / {ffts} FFTs",
            lambda: register(replace(a), replace(moved)),  # Nothing is kept from round to round.
            transforms,
            target_speedup=1,
        )

    return [
        registration(Fault(shift_px=(31.4, -22.6)), 8, "shifted"),
        registration(Fault(shift_px=(31.4, -22.6), rotation_deg=0.5, warp_px=2), 25, "warped"),
        Comparison(
            "coherence and metrics, 5 × 5 / sarpy",
            lambda: measure_ccd(fresh(a), fresh(b), window_px=5).mean_coherence,
            lambda: sarpy_coherence(a, b, 5),
            tolerance=0.002,
            target_speedup=20,
        ),
        Comparison(
            "coherence and metrics, 7 × 7 / sarpy",
            lambda: measure_ccd(fresh(a), fresh(b), window_px=7).mean_coherence,
            lambda: sarpy_coherence(a, b, 7),
            tolerance=0.002,
            target_speedup=20,
        ),
        Comparison(
            "the same, on the grid / with every window and the maps",
            lambda: measure_ccd(fresh(a), fresh(b), window_px=7).mean_coherence,
            lambda: map_ccd(fresh(a), fresh(b), window_px=7).result.mean_coherence,
            tolerance=0.001,
        ),
        Comparison(
            "NER / OpenCV",
            lambda: measure_ner(fresh(a)).ner_db,
            lambda: opencv_ner(a),
            tolerance=0.4,
            target_speedup=15,
        ),
        Comparison(
            "NER, paper method / OpenCV",
            lambda: measure_ner(fresh(a), method="paper").ner_db,
            lambda: opencv_ner(a),
            tolerance=0.4,
        ),
    ]


if __name__ == "__main__":
    cv2.setNumThreads(1)
    report(comparisons())
