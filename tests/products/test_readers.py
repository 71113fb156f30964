import os

import numpy as np
import pytest
import tifffile
from hypothesis import assume, given
from hypothesis import strategies as st

from sarqa.products import ProductError, open_product, read_coherence, read_image
from tests.support.files import write_cint16_tiff, write_mstar, write_sicd
from tests.support.scenes import speckle

PIXELS = np.round(speckle((24, 40)) * 1000)


def save(path, array):
    with path.open("wb") as file:
        np.save(file, array)


WRITERS = {
    "npy": lambda path: save(path, PIXELS),
    "npy double": lambda path: save(path, PIXELS.astype(np.complex128)),
    "npy big-endian": lambda path: save(path, PIXELS.astype(">c8")),
    "npy column-major": lambda path: save(path, np.asfortranarray(PIXELS)),
    "tiff": lambda path: tifffile.imwrite(path, PIXELS),
    "tiff big-endian": lambda path: tifffile.imwrite(path, PIXELS, byteorder=">", bigtiff=True),
    "tiff cint16": lambda path: write_cint16_tiff(path, PIXELS),
    "tiff tiled lzw": lambda path: write_cint16_tiff(
        path, PIXELS, tile=(16, 16), compression="lzw"
    ),
    "tiff strips": lambda path: tifffile.imwrite(path, PIXELS, rowsperstrip=5, compression="zlib"),
    "mstar": lambda path: write_mstar(path, PIXELS),
    "mstar native header": lambda path: write_mstar(path, PIXELS, native_header=bytes(512)),
    "sicd": lambda path: write_sicd(path, PIXELS),
}


@pytest.fixture(scope="module", params=WRITERS)
def whole(request, tmp_path_factory):
    """A good file whose name says nothing of its format."""
    path = tmp_path_factory.mktemp("format") / "image.dat"
    WRITERS[request.param](path)
    return path


def test_every_format_gives_the_pixels_that_were_written(whole):
    assert open_product(whole).shape == (24, 40)
    np.testing.assert_allclose(read_image(whole).pixels, PIXELS, atol=0.01)


@given(rows=st.slices(24), cols=st.slices(40))
def test_a_crop_is_that_part_of_the_image(whole, rows, cols):
    window = slice(rows.start, rows.stop), slice(cols.start, cols.stop)
    assume(PIXELS[window].size)
    np.testing.assert_allclose(open_product(whole).crop(window).pixels, PIXELS[window], atol=0.01)


def test_a_file_that_changes_under_its_reader_is_refused(whole, tmp_path):
    (path := tmp_path / "image.dat").write_bytes(whole.read_bytes())
    file = open_product(path)
    path.write_bytes(whole.read_bytes() + b"more")
    with pytest.raises(ProductError, match="changed while it was being read"):
        file.read()


def test_a_pickle_is_never_loaded(tmp_path):
    class Trap:
        def __reduce__(self):
            return os.mkdir, (str(tmp_path / "sprung"),)

    save(path := tmp_path / "image.npy", np.array([[Trap()]]))
    for read in (read_image, read_coherence):
        with pytest.raises(ProductError, match="holds object"):
            read(path)
    assert not (tmp_path / "sprung").exists()


@pytest.mark.parametrize("kept", [0.01, 0.3, 0.9, 0.999])
def test_a_cut_file_is_called_truncated(whole, tmp_path, kept):
    content = whole.read_bytes()
    (cut := tmp_path / "cut.dat").write_bytes(content[: int(len(content) * kept)])
    with pytest.raises(ProductError, match=r"cut\.dat: .*truncated"):
        open_product(cut)


@pytest.mark.filterwarnings("ignore")
@given(damage=st.lists(st.tuples(st.integers(-2500, 900), st.integers(0, 255)), max_size=4))
def test_a_damaged_file_is_read_or_refused_by_name(whole, damage):
    content = bytearray(whole.read_bytes())
    for position, value in damage:
        content[position] = value
    (damaged := whole.with_name("damaged.dat")).write_bytes(content)
    try:
        outcome = read_image(damaged).pixels.dtype.name
    except ProductError as error:
        outcome = str(error)
    assert outcome == "complex64" or outcome.startswith(f"{damaged}: ")


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda path: None, "no such file"),
        (lambda path: path.touch(), "empty"),
        (lambda path: path.mkdir(), "a folder"),
        (os.mkfifo, "not a plain file"),
        (lambda path: path.write_text("flight notes"), "not a format that sarqa reads"),
        (lambda path: path.write_bytes(b"\x89PNG\r\n\x1a\n"), "display picture"),
        (lambda path: tifffile.imwrite(path, np.ones((9, 9), np.uint8)), "8-bit display picture"),
        (lambda path: save(path, np.abs(PIXELS)), r"real pixels \(float32\)"),
        (lambda path: save(path, PIXELS.ravel()), "not a 2-D complex image"),
        (lambda path: save(path, np.array([[{}]])), "holds object"),
        (lambda path: save(path, PIXELS[:0]), "no pixels"),
        (lambda path: save(path, PIXELS * 0), "holds no data"),
        (lambda path: save(path, PIXELS * np.nan), "holds no data"),
    ],
)
def test_a_wrong_file_is_refused_with_its_name_and_the_cause(tmp_path, make, message):
    make(path := tmp_path / "image.dat")
    with pytest.raises(ProductError, match=rf"image\.dat: .*{message}"):
        read_image(path)


def test_a_header_that_claims_terabytes_allocates_nothing(tmp_path):
    header = {"descr": "<c8", "fortran_order": False, "shape": (10**6, 10**6)}
    with (path := tmp_path / "huge.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ProductError, match="truncated"):
        read_image(path)


def test_an_mstar_header_gives_geometry_and_calibration(tmp_path):
    assert open_product(write_mstar(tmp_path / "chip", PIXELS)).metadata.stated() == {
        "collected_at": "2026-03-04T10:15:00Z",
        "polarization": "HH",
        "range_resolution_m": 0.3,
        "azimuth_resolution_m": 0.32,
        "range_spacing_m": 0.2,
        "azimuth_spacing_m": 0.21,
        "grazing_deg": 17.5,
        "range_axis": 0,
        "calibration": 1,
        "wavelength_m": pytest.approx(0.0299792458),
    }


@pytest.mark.parametrize(
    "stored", [np.float64(0.6), np.complex64(0.6j), np.uint8(153), np.uint16(39321)], ids=repr
)
def test_a_ccd_image_may_be_real_complex_or_scaled_to_integers(tmp_path, stored):
    tifffile.imwrite(path := tmp_path / "ccd", np.full((5, 7), stored))
    np.testing.assert_allclose(read_coherence(path), np.full((5, 7), 0.6), rtol=1e-6)


def test_a_ccd_image_in_percent_is_refused(tmp_path):
    save(path := tmp_path / "ccd", np.full((5, 7), 60.0))
    with pytest.raises(ProductError, match="ccd: not a CCD image"):
        read_coherence(path)
