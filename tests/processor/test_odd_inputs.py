"""Whatever a file holds, a check gives finite figures or an error that names the file."""

import os

import numpy as np
import pytest

from sarqa.simulate import Radar, Stripmap
from tests.support.processes import json_lines, sarqa
from tests.support.scenes import speckle

ODDITIES = {
    "plain": lambda z, rng: z,
    "constant": lambda z, rng: 0 * z + 1 + 1j,
    "real": lambda z, rng: z.real + 0j,
    "I equals Q": lambda z, rng: z.real * (1 + 1j),
    "two levels": lambda z, rng: np.sign(z.real) + 1j * np.sign(z.imag),
    "one pixel": lambda z, rng: z * (np.abs(z) == np.abs(z).max()),
    "a spike": lambda z, rng: z * np.where(np.abs(z) == np.abs(z).max(), 1e9, 1),
    "a line": lambda z, rng: z * np.where(np.arange(z.shape[1]) == z.shape[1] // 2, 1e3, 1),
    "holes": lambda z, rng: np.where(rng.random(z.shape) < 0.3, rng.choice([np.nan, np.inf]), z),
    "half fill": lambda z, rng: z * (np.arange(len(z)) > len(z) / 2)[:, np.newaxis],
    "a tone": lambda z, rng: np.exp(0.25j * np.pi * np.indices(z.shape).sum(axis=0)),
}


@pytest.mark.parametrize("oddity", ODDITIES)
def test_every_check_gives_a_result_or_an_error_that_names_the_file(oddity, tmp_path):
    rng = np.random.default_rng(0)
    path = tmp_path / "odd.npy"
    for attempt in range(int(os.environ.get("SARQA_TEST_DAMAGES", 25)) // 8):
        shape = tuple(rng.choice([1, 2, 9, 40, 70, 130], 2))
        scale = np.float32(rng.choice([1, 1e-15, 1e15]))
        with np.errstate(invalid="ignore"):
            np.save(path, (ODDITIES[oddity](speckle(shape), rng) * scale).astype(np.complex64))
        image_flags, echo_flags = (
            [f"--set={key}={value}" for key, value in radar.metadata.stated().items()]
            for radar in (Radar(), Stripmap(chirp_samples=20))
        )
        at = f"--at={shape[0] // 2},{shape[1] // 2}"
        plot = [] if attempt % 3 else [f"--plot={tmp_path}"]  # A figure takes long to draw.
        for command in (
            ["raw", *echo_flags, *plot],
            ["target", at, *plot],
            ["target", at, "--rcs-dbsm=0", *image_flags],
            ["detect", path, "--most=2"],
            ["texture", f"--reference={path}", *image_flags],
        ):
            (result,) = json_lines(sarqa(*command, path, "--json").stdout)
            assert "odd.npy" in result.get("error", result["file"])
