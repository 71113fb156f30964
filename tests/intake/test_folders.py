from pathlib import Path

import numpy as np
import pytest

from sarqa.products import Metadata, MetadataError, write_sidecar
from sarqa.products.spelling import Spelling
from sarqa.simulate import Flight
from service.intake.entries import Intake
from service.intake.patterns import NamePattern
from service.intake.watching import Watch
from tests.support import formats
from tests.support.scenes import speckle
from tests.support.sites import Site
from tests.support.station import FIELD

PIXELS = speckle((9, 9))
FLIGHT = Flight(patches=[FIELD], passes=3)


def test_a_folder_a_glob_and_a_list_of_files_give_each_image_once(root):
    formats.write("isce", root / "a.slc", PIXELS)
    formats.write("vrt cint16", root / "a.slc", PIXELS)
    formats.write("envi", root / "b.img", PIXELS)
    (root / "b.img.hdr").rename(root / "b.hdr")
    formats.write("vrt cint16", root / "c.bin", PIXELS)
    write_sidecar(root / "c.bin.vrt", Metadata(collected_at="2026-01-01"))
    formats.write("matlab", root / "d", PIXELS)
    write_sidecar(root / "d", Metadata(coherence_path="./d ccd.npy"))
    for name in ("d ccd.npy", ".hidden.npy", "e.npy.part"):
        formats.save(root / name, np.abs(PIXELS))

    expanded_by_shell = sorted(str(path) for path in root.glob("[a-d]*"))
    (root / "b.txt").write_text("notes")
    for sources in ([str(root)], [f"{root}/[a-d]*"], expanded_by_shell):
        entries = Intake(Metadata()).gather(sources)
        names = [Path(entry.origin).name for entry in entries]
        assert names == ["c.bin.vrt", "a.slc", "b.img", "d"]
        assert not any(entry.error for entry in entries)


@pytest.mark.parametrize(
    ("pattern", "path", "values"),
    [
        ("{scene_id}/p{pass_id}_{patch_id}", "/x/a b/p6_011.slc.vrt", ("a b", "6", "011")),
        ("{scene_id}_{pass_id}_{patch_id}", "/x/a_6_1.5.npy", ("a", "6", "1.5")),
        (
            "{scene_id}_pass{pass_id}-{patch_id}.tif",
            "/x/up_north_pass6-2.tif",
            ("up_north", "6", "2"),
        ),
        ("*-{scene_id}_{pass_id}_{patch_id}_*", "/x/v2-a_6_2_x_y.h5", ("a", "6", "2")),
        (
            r"(?P<scene_id>[a-z]+)(?P<pass_id>\d)(?P<patch_id>\d+)\.",
            "/x/ab612.npy",
            ("ab", "6", "12"),
        ),
    ],
)
def test_a_pattern_reads_ids_from_a_file_name(pattern, path, values):
    metadata = NamePattern(pattern, Spelling()).read(Path(path))
    assert (metadata.scene_id, metadata.pass_id, metadata.patch_id) == values


def test_a_pattern_reads_a_time_from_a_file_name():
    metadata = NamePattern("img-{collected_at}", Spelling()).read(Path("img-20260304_101500.npy"))
    assert metadata.stated() == {"collected_at": "2026-03-04T10:15:00Z"}


@pytest.mark.parametrize(
    ("name", "cause"), [("a.npy", "does not match"), ("a_b_6.npy", "more than one way")]
)
def test_a_name_that_matches_in_no_way_or_in_several_is_refused(name, cause):
    with pytest.raises(MetadataError, match=cause):
        NamePattern("{scene_id}_{pass_id}", Spelling()).read(Path(name))


def send_ready(watch):
    """Poll once, mark the complete files as sent, and return their names."""
    entries = [entry for entry, complete in watch.poll() if complete]
    for entry in entries:
        watch.mark_sent(entry)
    return [Path(entry.origin).name for entry in entries]


def test_a_watch_waits_for_the_whole_file_and_its_sidecar_and_sends_it_once(root):
    watch = Watch(root, Intake(Metadata()), settle_s=0, give_up_s=600)
    path = FLIGHT.product(1, 1).write(root)
    sidecar = Path(f"{path}.json")
    pixels, metadata = path.read_bytes(), sidecar.read_bytes()
    sidecar.unlink()
    assert send_ready(watch) == []
    path.write_bytes(pixels[:-1])
    sidecar.write_bytes(metadata)
    assert send_ready(watch) == []
    path.write_bytes(pixels)
    assert (send_ready(watch), send_ready(watch)) == ([path.name], [])


def test_a_watch_sends_a_replaced_file_again_but_not_with_its_old_sidecar(root, monkeypatch):
    watch = Watch(root, Intake(Metadata()), settle_s=0, give_up_s=600)
    path = FLIGHT.product(1, 1).write(root)
    assert send_ready(watch) == [path.name]
    other = FLIGHT.product(2, 1).write(root.parent)
    path.write_bytes(other.read_bytes())
    assert send_ready(watch) == []
    Path(f"{other}.json").rename(f"{path}.json")
    assert (send_ready(watch), send_ready(watch)) == ([path.name], [])

    path.write_bytes(FLIGHT.product(1, 1).write(root.parent).read_bytes())
    monkeypatch.setattr("service.intake.watching._age_s", lambda _path: 11)
    assert (send_ready(watch), send_ready(watch)) == ([path.name], [])
    sidecar = Path(f"{path}.json")
    for is_late_and_no_correction in (True, False):
        sidecar.write_text(sidecar.read_text() + " ")
        assert send_ready(watch) == [path.name] * is_late_and_no_correction


@pytest.mark.parametrize(
    ("age_s", "others_have_sidecars", "is_sent"),
    [(5, False, False), (60, False, True), (60, True, False), (900, True, True)],
)
def test_a_watch_waits_for_a_sidecar_before_it_lets_a_header_give_the_ids(
    root, monkeypatch, age_s, others_have_sidecars, is_sent
):
    if others_have_sidecars:
        FLIGHT.product(1, 1).write(root)
    path = Site().write(root / "scene.nitf", speckle((40, 40)))
    monkeypatch.setattr("service.intake.watching._age_s", lambda _path: age_s)
    watch = Watch(root, Intake(Metadata()), settle_s=0, give_up_s=600)
    assert (path.name in send_ready(watch) + send_ready(watch)) == is_sent


def test_a_watch_does_not_send_a_file_before_it_has_settled(root):
    FLIGHT.product(1, 1).write(root)
    watch = Watch(root, Intake(Metadata()), settle_s=600, give_up_s=0)
    assert (send_ready(watch), send_ready(watch), watch.unsettled_count) == ([], [], 1)


def test_a_watch_gives_up_and_sends_a_truncated_file_unless_it_is_too_old(root):
    path = FLIGHT.product(1, 1).write(root)
    path.write_bytes(path.read_bytes()[:200])
    assert send_ready(Watch(root, Intake(Metadata()), settle_s=0, give_up_s=0)) == [path.name]
    assert send_ready(Watch(root, Intake(Metadata()), settle_s=0, give_up_s=0, since_s=4e9)) == []
