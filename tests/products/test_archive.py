import random
import stat
import struct
import zipfile

import numpy as np
import pytest

from sarqa.products import Metadata, ProductError, open_product
from sarqa.products.readers import archive, is_product
from sarqa.products.readers.archive import Member
from sarqa.products.readers.deflated import Deflated
from sarqa.products.readers.sentinel import pixels
from sarqa.products.source import Source
from service.intake import folders
from tests.support.safe import Safe, zipped

SMALL = Safe(shape=(30, 30))
# These are places in an entry of a zip's directory.
FLAGS, CHECKSUM, UNPACKED_SIZE = 8, 16, 24


@pytest.fixture
def product(tmp_path):
    return zipped(SMALL.write(tmp_path))


@pytest.fixture
def inflated_bytes(monkeypatch):
    """A list to which the size of each piece that is inflated is added."""
    sizes, inflate = [], Deflated._inflate

    def counting(*arguments):
        content = inflate(*arguments)
        sizes.append(len(content))
        return content

    monkeypatch.setattr(Deflated, "_inflate", counting)
    return sizes


def write_zip(path, members, mode="w", compression=zipfile.ZIP_DEFLATED):
    with zipfile.ZipFile(path, mode, compression, compresslevel=1) as file:
        for name, content in members.items():
            file.writestr(name, content)
    return path


def patch_last_entry(path, place, layout, value):
    content = bytearray(path.read_bytes())
    struct.pack_into(layout, content, content.rindex(b"PK\1\2") + place, value)
    path.write_bytes(content)


def member_of(path, name):
    source = Source(path)
    return Member(source, archive.read_members(source), name)


def assert_refused_for_good(path, message):
    with pytest.raises(ProductError, match=message) as refusal:
        open_product(path)
    assert refusal.value.permanent


@pytest.mark.parametrize("compression", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_a_member_reads_like_a_file_in_any_order(tmp_path, monkeypatch, compression):
    monkeypatch.setattr(archive, "_MAX_CACHED_BLOCKS", 1)
    rng = random.Random(0)
    content = rng.randbytes(2_500_000)
    path = write_zip(tmp_path / "a.zip", {"a/b": content, "a/c": b"next"}, "w", compression)
    member = member_of(path, "a/b")
    with member.open() as file:
        for start in (2_400_000, 0, (1 << 20) - 5, 3_000_000, 77):
            file.seek(start)
            assert file.read(200_000) == content[start : start + 200_000]
    assert member.names_in(path / "a") == ["b", "c"]
    assert member.beside(path / "a/c").start == b"next"
    with pytest.raises(ProductError, match="no such file in the archive"):
        member.beside(path / "../a.zip")


def test_tiles_side_by_side_inflate_their_rows_once(tmp_path, inflated_bytes):
    safe = Safe(shape=(600, 1000))
    path = zipped(safe.write(tmp_path))
    file = open_product(path, Metadata(dataset="3"))
    for left in range(0, 1000, 100):
        file.samples(np.s_[:, left : left + 100])
    assert sum(inflated_bytes) < 2 * 600 * 1000 * 4  # The checksum takes one pass of its own.


def test_the_checksum_is_verified_even_for_the_first_burst(tmp_path, monkeypatch):
    monkeypatch.setattr(archive, "_BLOCK_BYTES", 1000)
    path = zipped(Safe().write(tmp_path))
    patch_last_entry(path, CHECKSUM, "<I", 1)
    with pytest.raises(ProductError, match=r"\.tiff: .*the checksum is wrong"):
        open_product(path).read()


def test_a_large_member_is_not_inflated_for_the_header(tmp_path, monkeypatch, inflated_bytes):
    monkeypatch.setattr(pixels, "_MAX_INFLATED_AT_ONCE_BYTES", 1000)
    monkeypatch.setattr(archive, "_BLOCK_BYTES", 1000)
    safe = Safe(shape=(300, 300))
    file = open_product(zipped(safe.write(tmp_path)), Metadata(dataset="3"))
    assert sum(inflated_bytes) < 300 * 300 * 4 / 3
    np.testing.assert_array_equal(file.samples(np.s_[9:, 9:50]), safe.pixels()[209:, 9:50])


@pytest.mark.parametrize("rename", [lambda name: name.replace("/", "\\"), "./{}".format])
def test_names_are_understood_as_other_tools_write_them(product, rename):
    with zipfile.ZipFile(product) as file:
        members = {rename(name.partition("/")[2]): file.read(name) for name in file.namelist()}
    assert open_product(write_zip(product, members)).calibration.calibrated


@pytest.mark.parametrize("name", ["../up", "a/../../up", "a\\..\\..\\up", "/etc/x", "C:\\x"])
def test_a_name_that_leads_out_is_refused(product, name):
    assert_refused_for_good(write_zip(product, {name: b""}, "a"), "leads out of the archive")


def test_a_link_is_refused(product):
    link = zipfile.ZipInfo("link")
    link.external_attr = (stat.S_IFLNK | 0o777) << 16
    assert_refused_for_good(write_zip(product, {link: b"target"}, "a"), "'link' is a link")


def test_an_encrypted_member_is_refused(product):
    patch_last_entry(product, FLAGS, "<H", 1)
    assert_refused_for_good(product, "is encrypted; unpack")


@pytest.mark.parametrize(
    ("limit", "message"),
    [
        ("MAX_MEMBERS", "limit of 3 members"),
        ("MAX_DIRECTORY_BYTES", "limit of 3 bytes in its directory"),
        ("MAX_MEMBER_BYTES", "GiB unpacked"),
        ("MAX_TOTAL_BYTES", "limit of 3 bytes unpacked"),
        ("RATIO_FREE_BYTES", "'zeros' is compressed by more than the limit of 100 to 1"),
    ],
)
def test_each_limit_is_named(product, monkeypatch, limit, message):
    write_zip(product, {"zeros": bytes(1 << 20)}, "a")
    assert open_product(product).shape == (10, 30)
    monkeypatch.setattr(archive, limit, 3)
    assert_refused_for_good(product, message)


def test_a_member_that_misstates_its_size_is_refused(tmp_path):
    path = write_zip(tmp_path / "a.zip", {"manifest.safe": bytes(1 << 20)})
    for size in (100, 1 << 31):
        patch_last_entry(path, UNPACKED_SIZE, "<I", size)
        with pytest.raises(ProductError, match=r"manifest\.safe: .*damaged"):
            open_product(path)


@pytest.mark.parametrize(
    ("members", "message"),
    [
        ({}, "no Sentinel-1 product .* unpack it"),
        ({"image.tif": b"II*\0"}, "no Sentinel-1 product .* unpack it"),
        ({"S1A.zip": b"PK\3\4"}, "holds another archive"),
        ({"a/manifest.safe": b"", "b/manifest.safe": b""}, "2 products"),
    ],
)
def test_a_zip_without_one_product_says_what_to_do(tmp_path, members, message):
    path = write_zip(tmp_path / "a.zip", members)
    assert_refused_for_good(path, message)
    assert not is_product(Source(path))


def test_another_compression_is_refused(tmp_path):
    assert_refused_for_good(zipped(SMALL.write(tmp_path), zipfile.ZIP_BZIP2), "unpack the archive")


def test_a_folder_yields_its_products_even_if_truncated_and_no_other_zip(product, root):
    (root / "whole.zip").write_bytes(product.read_bytes())
    (root / "cut.zip").write_bytes(product.read_bytes()[:-200])
    write_zip(root / "notes.zip", {"notes.txt": b"text"})
    write_zip(root / "optical.zip", {"S2A.SAFE/manifest.safe": b"<XFDU/>"})
    assert folders.images_among(folders.files_in(root)) == [root / "cut.zip", root / "whole.zip"]
    with pytest.raises(ProductError, match=r"truncated .* Download or copy it again") as refusal:
        open_product(root / "cut.zip")
    assert not refusal.value.permanent


def test_a_damaged_zip_is_refused_by_name_or_gives_the_true_pixels(product):
    rng = random.Random(2)
    content = product.read_bytes()
    true_pixels = open_product(product).samples(np.s_[:, :])
    for _ in range(150):
        damaged = bytearray(content)
        damaged[-rng.randrange(rng.choice([1500, len(content)]))] ^= 1 << rng.randrange(8)
        product.write_bytes(damaged)
        try:
            np.testing.assert_array_equal(open_product(product).samples(np.s_[:, :]), true_pixels)
        except ProductError as error:
            message = str(error)
            assert message.startswith(str(product))
            assert "Error" not in message
