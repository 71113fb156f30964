import numpy as np
import pytest
from PIL import Image

from tests.support import swaths
from tests.support.processes import json_lines, sarqa

SAMPLING = [f"--set={key}={value}" for key, value in swaths.SAMPLING.items()]


def test_the_command_gives_the_profiles_and_a_plot(tmp_path):
    scallops_db = 0.5 * np.cos(2 * np.pi * np.arange(768) / 150)
    level_db = -8 + 1.5 * swaths.across(512) + scallops_db
    level_db[:, :120] = -30 + 2 * swaths.across(512)
    np.save(path := tmp_path / "forest.npy", swaths.speckled(level_db))

    result = sarqa("swath", path, *SAMPLING, "--json", "--plot", tmp_path / "swath.png")
    (report,) = json_lines(result.stdout)
    assert report["tilt_db"] == pytest.approx(1.5, abs=0.2)
    assert report["scalloping_db"] == pytest.approx(1, abs=0.15)
    assert {"position", "level_db"} == set(report["level_profile"][0])
    positions, levels_db = np.array(
        [(p["position"], p["ner_db"]) for p in report["noise_profile"]]
    ).T
    assert levels_db == pytest.approx(-31 + 2 * positions / 512, abs=0.5)
    with Image.open(report["plot"]) as plot:
        assert plot.width > 640


def test_the_command_says_why_it_declines(tmp_path):
    town_db = -10 + swaths.texture_db((256, 256), 6, 12)
    np.save(path := tmp_path / "town.npy", swaths.speckled(town_db))
    result = sarqa("swath", path, *SAMPLING)
    assert result.exit_code == 0
    assert "The ground is not even" in result.stdout
    assert "prf_hz" in result.stdout
