import json
import subprocess

import numpy as np
import pytest
import tifffile

from sarqa.simulate import Flight
from service.cli.app import COMMANDS
from tests.support.files import noise_level, polynomial, write_sicd
from tests.support.processes import environment, json_lines, sarqa
from tests.support.scenes import TABLE_2, shadowed, speckle


@pytest.fixture
def passes(root):
    return [product.write(root) for product in Flight(patches=[shadowed(400)], passes=2)]


@pytest.fixture
def bare(tmp_path):
    """Write an image that has no metadata, and whose name looks like Rich markup."""
    path = tmp_path / "[bold]bare.npy"
    np.save(path, speckle((30, 20)))
    return path


def test_the_help_lists_every_command_without_importing_a_large_library():
    variables = environment(PYTHONPROFILEIMPORTTIME="1")
    ran = subprocess.run(
        ["sarqa", "--help"], env=variables, capture_output=True, text=True, check=True
    )
    imported = {line.rpartition("|")[2].strip() for line in ran.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pydantic", "sqlalchemy", "fastapi", "celery"}
    assert all(f" {command} " in ran.stdout for command in COMMANDS)


def test_inspect_says_what_is_missing_and_how_to_give_it(bare):
    result = sarqa("inspect", bare, "--set", "grazing_deg=30", "--json")
    (report,) = json_lines(result.stdout)
    assert result.exit_code == 0
    assert (report["shape"], report["metadata"]) == ([30, 20], {"grazing_deg": 30})
    assert "range_spacing_m" in report["missing"]["checks"]
    assert "grazing_deg" not in report["missing"]["checks"]

    text = sarqa("inspect", bare).stdout
    assert "[bold]bare.npy" in text
    assert "--set KEY=VALUE" in text


def test_inspect_shows_a_sicds_polynomials_at_its_centre(tmp_path):
    radiometric = noise_level({(0, 0): -20}) + polynomial("SigmaZeroSFPoly", {(0, 0): 0.1})
    path = write_sicd(tmp_path / "a.nitf", speckle((9, 9)), radiometric=radiometric)
    (report,) = json_lines(sarqa("inspect", path, "--json").stdout)
    assert report["metadata"]["sigma0_scale"] == 0.1
    assert report["metadata"]["expected_ner_db"] == pytest.approx(-30)


def test_ner_prints_a_line_for_each_input_in_order_even_if_some_fail(passes, bare, tmp_path):
    result = sarqa("ner", passes[0], tmp_path / "gone.npy", bare, passes[1], "--json")

    first, gone, lacking, last = json_lines(result.stdout)
    assert result.exit_code == 1
    assert first["ner_db"] == pytest.approx(-35, abs=0.35)
    assert set(first["box"]) == {"row", "col", "rows", "cols"}
    assert (last["file"], last["verdict"]) == (str(passes[1]), "ok")
    assert gone["error"].endswith("gone.npy: no such file")
    assert "bare.npy: metadata lacks range_resolution_m" in lacking["error"]
    assert gone["error"] in result.stderr


def test_ner_exits_with_0_for_high_noise_and_for_no_dark_region(passes):
    high = sarqa("ner", passes[0], "--set", "expected_ner_db=-45")
    absent = sarqa("ner", passes[0], "--min-cells", 20000)
    assert (high.exit_code, absent.exit_code) == (0, 0)
    assert "high" in high.stdout
    assert "no dark region" in absent.stdout


def test_ccd_applies_the_window_the_required_coherence_and_the_method(passes):
    (report,) = json_lines(sarqa("ccd", *passes, "--window", 9, "--json").stdout)
    assert (report["window_px"], report["single_pass"], report["cause"]) == ([9, 9], "ok", None)
    assert report["low_snr_pct"] == pytest.approx(100 * (220 / 400) ** 2, abs=2)
    assert "phenomenology" in sarqa("ccd", *passes, "--required-coherence", 0.8).stdout
    assert "duplicates" in sarqa("ccd", passes[0], passes[0], "--method", "paper").stdout


def test_ccd_names_both_files_when_they_do_not_match(passes, bare):
    result = sarqa("ccd", passes[0], bare, "--set", "coregistered=true")
    assert result.exit_code == 1
    assert f"{passes[0]} and {bare}: the images are not on one grid" in result.stderr


def test_ccd_registers_and_writes_the_coherence_and_the_masks(passes, tmp_path):
    np.save(passes[1], np.load(passes[1])[12:, :380])

    result = sarqa("ccd", *passes, "--set=coregistered=false", "--output", tmp_path / "maps")

    assert "removed a shift of -12.0, 0.0 pixels" in result.stdout
    coherence = tifffile.imread(tmp_path / "maps/coherence.tif")
    dark = tifffile.imread(tmp_path / "maps/low_snr.tif")
    assert coherence.shape == dark.shape == (388, 380)
    assert np.nanmean(coherence[300:]) == pytest.approx(0.96, abs=0.01)
    assert dark[40:240, 70:270].mean() > 250
    assert not dark[300:].any()


def test_budget_gives_the_papers_table_from_a_profile(tmp_path):
    profile = tmp_path / "radar.json"
    profile.write_text(json.dumps({"radar_id": "n42", "mnr_db": -18.2, "budget": TABLE_2}))
    geometry = ["--grazing-deg=10", "--range-m=5000", "--range-m=20000"]
    clutter = ["--clutter-db=-24.5", "--clutter-db=-16.5", "--pfa=0.001"]

    cases = json_lines(sarqa("budget", profile, *geometry, *clutter, "--json").stdout)
    half_power = json_lines(
        sarqa("budget", profile, *geometry, "--set=average_power_w=50", "--json").stdout
    )

    totals_db = [case["total_noise_db"] for case in cases]
    assert totals_db == pytest.approx([-41.7, -34.5, -29.6, -28.6], abs=0.1)
    assert [case["pfa"] for case in cases] == pytest.approx([0.001] * 4)
    assert half_power[0]["ner_db"] - cases[0]["ner_db"] == pytest.approx(3.01, abs=0.001)
    assert "-41.7" in sarqa("budget", profile, *geometry, *clutter).stdout
    assert sarqa("budget", tmp_path / "none.json", *geometry).exit_code == 1


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["ner"], "Missing argument"),
        (["ner", "a", "--set", "grazing=3"], "did you mean 'grazing_deg'"),
        (["ner", "a", "--set", "grazing_deg"], "not KEY=VALUE"),
        (["ner", "a", "--method", "best"], "'guarded', 'paper'"),
        (["ner", "a", "--filter", "4"], "must be odd"),
        (["ner", "a", "--min-cells", "0"], "--min-cells"),
        (["ner", "a", "--mnr-db", "18"], "mnr_db"),
        (["budget"], "or --ner-db"),
        (["budget", "--set", "power_w=1"], "did you mean 'average_power_w'"),
        (["budget", "--ner-db", "-30", "--clutter-db", "-20", "--pd", "90"], "between 0 and 1"),
        (["ccd", "a", "b", "--low-coherence", "60"], "low_coherence"),
    ],
)
def test_wrong_usage_exits_with_2(arguments, message):
    result = sarqa(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "")
    assert message in result.stderr


def test_inspect_and_ner_take_a_folder_and_refuse_an_empty_one(passes, root, tmp_path):
    (empty := tmp_path / "empty").mkdir()
    (root / "notes.txt").write_text("Not an image.")
    for command in ("inspect", "ner"):
        result = sarqa(command, root, empty, "--json")
        *images, refused = json_lines(result.stdout)
        assert [image["file"] for image in images] == list(map(str, passes))
        assert (result.exit_code, refused["error"]) == (1, f"{empty}: the folder holds no image")


def test_ner_and_ccd_apply_a_profile_and_a_flag_wins_over_it(passes, tmp_path):
    profile = tmp_path / "radar.json"
    profile.write_text(json.dumps({"max_ner_db": -40, "required_coherence": 0.8}))

    def result_of(*arguments):
        (report,) = json_lines(sarqa(*arguments, "--profile", profile, "--json").stdout)
        return report

    assert result_of("ner", passes[0])["verdict"] == "high"
    assert result_of("ner", passes[0], "--max-ner-db=-30")["verdict"] == "ok"
    assert result_of("ccd", *passes)["single_pass"] == "phenomenology"
    assert result_of("ccd", *passes, "--required-coherence=0.6")["single_pass"] == "ok"
