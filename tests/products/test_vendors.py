import sys

import numpy as np
import pytest

from sarqa.products import ProductError, ProductRoots, open_product
from tests.support.files import write_iceye
from tests.support.scenes import speckle

PIXELS = speckle((30, 50))


def write_safe_folder(parent, href):
    folder = parent / "S1A.SAFE"
    folder.mkdir()
    (folder / "manifest.safe").write_text(
        f'<?xml version="1.0"?><xfdu:XFDU xmlns:xfdu="urn:x">'
        f'<fileLocation href="{href}"/></xfdu:XFDU>'
    )
    return folder


def test_an_iceye_product_is_read_through_sarpy(tmp_path):
    file = open_product(write_iceye(tmp_path / "image", PIXELS))
    metadata = file.metadata
    assert (file.format, metadata.polarization) == ("ICEYE, through sarpy", "VV")
    assert metadata.range_spacing_m == pytest.approx(299_792_458 / 250e6)
    assert metadata.range_resolution_m == pytest.approx(0.886 * 299_792_458 / 200e6, rel=0.001)
    assert metadata.grazing_deg == pytest.approx(54.9, abs=0.2)  # By the law of cosines.
    assert file.calibration.scale.at(0, 0) == pytest.approx(
        0.5 * np.cos(np.radians(54.9)), rel=0.01
    )
    np.testing.assert_array_equal(file.crop(np.s_[7:20, 3:9]).pixels, PIXELS.T[7:20, 3:9])


def test_without_sarpy_readable_pixels_are_read_and_the_message_says_what_to_install(
    tmp_path, monkeypatch
):
    for module in ("iceye", "sentinel"):
        monkeypatch.setitem(sys.modules, f"sarpy.io.complex.{module}", None)
    file = open_product(write_iceye(tmp_path / "image", PIXELS))
    np.testing.assert_array_equal(file.read().pixels, PIXELS)
    assert "sarqa[sarpy]" in file.warnings[0]
    with pytest.raises(ProductError, match=r"Sentinel-1 product, which takes .*sarqa\[sarpy\]"):
        open_product(write_safe_folder(tmp_path, "none"))


def test_a_file_outside_the_roots_is_refused_before_sarpy_opens_it(tmp_path, root):
    (tmp_path / "private").touch()
    with pytest.raises(ProductError, match="private: leads outside the product roots"):
        open_product(write_safe_folder(root, "../../private"), roots=ProductRoots([root]))


def test_xml_entities_are_refused_before_sarpy_parses_them(root):
    (root / "annotation.xml").write_text('<!DOCTYPE a [<!ENTITY e "x">]><a>&e;</a>')
    with pytest.raises(ProductError, match=r"annotation\.xml: .*entities are not allowed"):
        open_product(write_safe_folder(root, "../annotation.xml"))


@pytest.mark.parametrize("start", [b"GSATIMG\0", b"<level1Product>", b"<xfdu:XFDU >"])
def test_a_damaged_vendor_file_is_refused_by_name(tmp_path, start):
    path = tmp_path / "image"
    path.write_bytes(start + bytes(300))
    with pytest.raises(ProductError, match=r"image: .*damaged"):
        open_product(path)
