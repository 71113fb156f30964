"""A product that is made of several files is given once, and only when all of them are there."""

from pathlib import Path

import numpy as np
import pytest

from sarqa.products import Metadata, write_sidecar
from sarqa.simulate import Radar
from service.intake.entries import Intake
from service.intake.watching import Watch
from tests.intake.test_folders import send_ready
from tests.support import formats
from tests.support.processed import (
    iq_of,
    piece,
    write_dimap,
    write_gamma,
    write_gdal,
    write_mosaic,
    write_snap_band,
)
from tests.support.scenes import speckle

PIXELS = speckle((24, 40))
IDS = Metadata(radar_id="n42", scene_id="valley", patch_id="1", pass_id="1")


def write_i_and_q(folder):
    write_snap_band(folder / "i_VV.img", PIXELS.real, "real")
    write_snap_band(folder / "q_VV.img", PIXELS.imag, "imaginary")


def write_merged(folder):
    (folder / "bursts").mkdir()
    formats.write_vrt(folder / "bursts/1.slc", PIXELS, "CFloat32", PIXELS.shape)
    write_gdal(folder / "bursts/2.tif", PIXELS)
    pieces = piece("bursts/1.slc.vrt", (24, 40)), piece("bursts/2.tif", (24, 40), at=(24, 0))
    write_mosaic(folder / "merged.slc.vrt", (48, 40), *pieces)


def write_merged_and_its_copy(folder):
    write_merged(folder)
    write_gdal(folder / "merged.slc", np.vstack([PIXELS, PIXELS]), "ISCE")


def write_merged_and_only_its_xml(folder):
    write_merged_and_its_copy(folder)
    (folder / "merged.slc").unlink()


def write_snap(folder):
    write_dimap(folder / "a.dim", iq_of(PIXELS, "VV"))


def write_masked_tiff(folder):
    options = {"settings": {"GDAL_TIFF_INTERNAL_MASK": False}, "stated": {"scales": [2]}}
    write_gdal(folder / "a.tif", PIXELS, profile="baseline", mask=PIXELS.real > -2, **options)


def write_two_gammas(folder):
    write_gamma(folder / "a.mli", np.abs(PIXELS).astype(">f4"), "FLOAT")
    write_gamma(folder / "b.rslc", PIXELS.astype(">c8"), "FCOMPLEX", folder / "b.par")


@pytest.mark.parametrize(
    ("write", "with_sidecar", "expected"),
    [
        (write_i_and_q, [], ["i_VV.img"]),
        (write_i_and_q, ["q_VV.img"], ["q_VV.img"]),
        (write_i_and_q, ["q_VV.hdr"], ["q_VV.hdr"]),
        (write_i_and_q, ["i_VV.img", "q_VV.img"], ["i_VV.img"]),
        (write_merged, [], ["merged.slc.vrt"]),
        (write_merged, ["bursts/1.slc", "bursts/2.tif"], ["1.slc", "2.tif"]),
        (write_merged_and_its_copy, [], ["merged.slc"]),
        (write_merged_and_its_copy, ["merged.slc"], ["merged.slc"]),
        (write_merged_and_its_copy, ["merged.slc.vrt"], ["merged.slc.vrt"]),
        (write_merged_and_only_its_xml, [], ["merged.slc.vrt"]),
        (write_snap, [], ["a.dim"]),
        (write_snap, ["a.dim"], ["a.dim"]),
        (write_snap, ["a.data/i_VV.img"], ["i_VV.img"]),
        (write_masked_tiff, [], ["a.tif"]),
        (write_two_gammas, [], ["a.mli", "b.rslc"]),
    ],
)
def test_a_folder_gives_each_product_once(root, write, with_sidecar, expected):
    write(root)
    for name in with_sidecar:
        write_sidecar(root / name, IDS)
    expanded_by_shell = sorted(map(str, root.glob("*")))
    for sources in ([str(root)], [f"{root}/../{root.name}/*"], expanded_by_shell):
        entries = Intake(Metadata()).gather(sources)
        assert [Path(entry.origin).name for entry in entries] == expected
        assert not any(entry.error for entry in entries)


def test_a_part_that_is_named_alone_is_given(root):
    write_snap(root)
    (entry,) = Intake(Metadata()).gather([str(root / "a.data/q_VV.img")])
    assert (Path(entry.origin).name, entry.error) == ("q_VV.img", None)


@pytest.mark.parametrize(
    ("write", "late", "expected"),
    [
        (write_i_and_q, "q_VV.img", "i_VV.img"),
        (write_i_and_q, "i_VV.img", "i_VV.img"),
        (write_merged, "bursts/2.tif", "merged.slc.vrt"),
        (write_snap, "a.data/q_VV.img", "a.dim"),
        (write_snap, "a.dim", "a.dim"),
        (write_masked_tiff, "a.tif.msk", "a.tif"),
        (write_masked_tiff, "a.tif", "a.tif"),
    ],
)
def test_a_watch_waits_for_every_part(root, write, late, expected):
    write(root)
    content = (root / late).read_bytes()
    watch = Watch(root, Intake(IDS.over(Radar().metadata)), settle_s=0, give_up_s=600)
    if not late.endswith(".msk"):  # Nothing shows that a mask is still to come.
        (root / late).unlink()
        assert send_ready(watch) == []
    (root / late).write_bytes(content[: len(content) // 2])
    assert send_ready(watch) == []
    (root / late).write_bytes(content)
    assert [name for _ in range(5) for name in send_ready(watch)] == [expected]
