"""The service follows the profiles across the swath against each patch's first passes."""

import math

import numpy as np
import pytest

from sarqa.monitor.maintenance import record_maintenance
from sarqa.products import Metadata, write_sidecar
from tests.support.sites import Site
from tests.support.station import on_sqlite
from tests.support.swaths import SAMPLING, TIMING, across, speckled, with_ghosts

SHAPE = (384, 768)
EVEN_DB = np.full(SHAPE, -10.0)
LINES = np.arange(SHAPE[1])


def with_river(noise_db):
    level_db = EVEN_DB.copy()
    level_db[:, 300:460] = noise_db
    return level_db


def fly(station, images, patches=(1,), **metadata):
    """Each image is one pass. They are detected, so that no pair is measured."""
    for number, pixels in enumerate(images, start=len(station.listed()) + 1):
        for patch in patches:
            path = station.folder / f"{number}-{patch}.npy"
            np.save(path, np.abs(pixels))
            ids = {"radar_id": "n42", "scene_id": "forest", "patch_id": patch, "pass_id": number}
            stated = SAMPLING | ids | metadata | {"pixel_type": "amplitude"}
            stated["collected_at"] = f"2026-03-04T10:{number:02}:{patch:02}Z"
            write_sidecar(path, Metadata.parse(stated))
            station.run({"path": str(path)})


def firing(station):
    return [(alert.kind, alert.severity) for alert in station.firing()]


@on_sqlite
@pytest.mark.parametrize(
    ("usual_db", "changed_db", "kind"),
    [
        (EVEN_DB - across(384), EVEN_DB + 0.8 * across(384), "level_profile_change"),
        (EVEN_DB, EVEN_DB + 0.6 * np.cos(LINES / 20), "scalloping"),
        (EVEN_DB, EVEN_DB + 1.2 * (LINES > 400), "scalloping"),
        (with_river(-30), with_river(-28.5 + 3.4 * across(384)), "noise_profile_change"),
    ],
)
def test_a_change_warns_once_it_has_lasted_and_resolves_when_it_has_gone(
    station, usual_db, changed_db, kind
):
    fly(station, [speckled(usual_db, seed) for seed in range(3)])
    fly(station, [speckled(changed_db, seed) for seed in (3, 4)])
    assert firing(station) == []
    fly(station, [speckled(changed_db, 5)])
    assert firing(station) == [(kind, "warning")]
    fly(station, [speckled(usual_db, seed) for seed in (6, 7, 8)])
    assert firing(station) == []


@pytest.mark.parametrize(("patches", "pages"), [((1,), False), ((1, 2), True)])
def test_ghosts_that_have_grown_page_only_if_two_patches_show_them(station, patches, pages):
    ratios_db = [-60, -60, -20, -20, -20]
    fly(
        station,
        [with_ghosts(ratio, seed) for seed, ratio in enumerate(ratios_db)],
        patches,
        **TIMING,
    )
    assert firing(station) == [("ambiguity_rise", "critical")] * pages


@on_sqlite
@pytest.mark.parametrize("accepted", [False, True])
def test_ghosts_that_have_grown_since_maintenance_page_unless_it_was_accepted(station, accepted):
    fly(station, [with_ghosts(-60, seed) for seed in (0, 1)], (1, 2), **TIMING)
    record_maintenance(station.database, "n42", "Moved the antenna.", None, accepted=accepted)
    fly(station, [with_ghosts(-20, seed) for seed in (2, 3, 4)], (1, 2), **TIMING)
    assert firing(station) == [("ambiguity_rise", "critical")] * (not accepted)


@on_sqlite
@pytest.mark.parametrize(
    ("shape", "stated", "measured"),
    [
        ((256, 256), {}, False),
        ((256, 256), {"track_swath": True}, True),
        (SHAPE, {"track_swath": False}, False),
    ],
)
def test_a_small_image_has_no_profiles_unless_it_asks(station, shape, stated, measured):
    fly(station, [speckled(np.full(shape, -10.0))], **stated)
    assert ("level_profile" in station.listed()[0].results.checks) == measured


@on_sqlite
def test_one_cell_measures_the_whole_swath_and_a_cell_of_fill_does_not_fail(station):
    level_db = np.full((3072, 160), -10.0) + 3 * across(3072)
    level_db[2040:] = -math.inf
    for number in range(2):
        path = station.folder / f"{number}.nitf"
        station.run({"path": str(Site().write(path, speckled(level_db), minutes=10 * number))})
    cells = station.listed()
    assert [
        cell.status for cell in sorted(cells, key=lambda cell: (cell.pass_id, cell.patch_id))
    ] == ["done", "done", "withdrawn"] * 2
    profiles = [cell.results.checks["level_profile"][0] for cell in cells if cell.results.checks]
    assert [profile.tilt_db for profile in profiles] == pytest.approx([2, 2], abs=0.2)
