"""Writers of one image in every format and layout that sarqa reads."""

import struct

import h5py
import numpy as np
import scipy.io
import tifffile

from tests.support.files import write_cint16_tiff, write_mstar, write_nisar, write_sicd


def save(path, array, saver=np.save, **named):
    """Save with NumPy under exactly this name. `array` is None if all the arrays are named."""
    unnamed = [] if array is None else [array]
    with path.open("wb") as file:
        saver(file, *unnamed, **named)


def iq_bands(pixels, axis=-1, dtype="<f4"):
    return np.stack([pixels.real, pixels.imag], axis).astype(dtype)


def iq_fields(pixels, dtype, real, imag):
    values = np.empty(pixels.shape, dtype)
    values[real], values[imag] = pixels.real, pixels.imag
    return values


def write_with_description(path, content, suffix, text):
    path.write_bytes(content)
    path.with_name(path.name + suffix).write_text(text)


def write_envi(path, array, code, shape, bands=1, interleave="bsq", offset=0, extra_lines=""):
    text = f"""ENVI
description = {{
  lines = 7, as a comment might say}}
samples = {shape[1]}
lines   = {shape[0]}
bands = {bands}
header offset = {offset}
Data Type = {code}
interleave = {interleave}
byte order = {int(array.dtype.byteorder == ">")}
{extra_lines}"""
    write_with_description(path, bytes(offset) + array.tobytes(), ".hdr", text)


def write_isce(path, pixels):
    values = {"WIDTH": pixels.shape[1], "length": len(pixels), "data_type": "CFLOAT"}
    values |= {"byte_order": "b", "scheme": "BIL", "file_name": "/elsewhere/image.slc"}
    text = "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in values.items())
    write_with_description(
        path, pixels.astype(">c8").tobytes(), ".xml", f"<imageFile>{text}</imageFile>"
    )


def write_vrt(path, array, kind, shape, offsets=(0,), name=None):
    bands = "".join(
        f"""<VRTRasterBand dataType="{kind}" subClass="VRTRawRasterBand">
        <SourceFilename relativeToVRT="1">{name or path.name}</SourceFilename>
        <ImageOffset>{offset}</ImageOffset><PixelOffset>{array.strides[1]}</PixelOffset>
        <LineOffset>{array.strides[0]}</LineOffset>
        <ByteOrder>{"MSB" if array.dtype.byteorder == ">" else "LSB"}</ByteOrder></VRTRasterBand>"""
        for offset in offsets
    )
    text = f'<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}">{bands}</VRTDataset>'
    write_with_description(path, array.tobytes(), ".vrt", text)


def write_hdf5(path, arrays, **options):
    with h5py.File(path, "w") as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array, **options)


def write_matlab_73(path, pixels):
    with h5py.File(path, "w", userblock_size=512) as file:
        values = iq_fields(pixels.T, [("real", "<f8"), ("imag", "<f8")], "real", "imag")
        file.create_dataset("scene/image", data=values, compression="gzip")
        file["prf"] = [[1000.0]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_matlab_big_endian(path, pixels):
    """Write a big-endian MAT-file. Like MATLAB, store whole-number doubles as 16-bit integers."""

    def element(kind, content):
        return struct.pack(">II", kind, len(content)) + content + bytes(-len(content) % 8)

    parts = [element(3, part.astype(">i2").tobytes("F")) for part in (pixels.real, pixels.imag)]
    start = element(6, struct.pack(">II", 0x806, 0)) + element(5, struct.pack(">2i", *pixels.shape))
    matrix = element(14, start + struct.pack(">HH4s", 1, 1, b"z") + b"".join(parts))
    path.write_bytes(b"MATLAB 5.0 MAT-file".ljust(124) + b"\1\0MI" + matrix)


def savemat(path, values, **options):
    scipy.io.savemat(path, values, appendmat=False, **options)


def with_metadata(writer, **metadata):
    """Wrap a writer so that it returns the metadata that is needed to read its file."""

    def write_and_return_metadata(path, pixels):
        writer(path, pixels)
        return metadata

    return write_and_return_metadata


def decibels(pixels):
    with np.errstate(divide="ignore"):
        return 20 * np.log10(np.abs(pixels)) + np.float32(1e-6)


GREY = {"photometric": "minisblack"}
COMPLEX = {
    "npy": lambda path, z: save(path, z),
    "npy double, big-endian": lambda path, z: save(path, z.astype(">c16")),
    "npy by columns": lambda path, z: save(path, np.asfortranarray(z)),
    "npy with a spare axis": lambda path, z: save(path, z[np.newaxis]),
    "npy IQ last": lambda path, z: save(path, iq_bands(z, dtype=">i2")),
    "npy IQ last, by columns": lambda path, z: save(path, np.asfortranarray(iq_bands(z))),
    "npy IQ first": lambda path, z: save(path, iq_bands(z, 0)),
    "npy IQ first, by columns": lambda path, z: save(path, np.asfortranarray(iq_bands(z, 0))),
    "npy Q and I fields": lambda path, z: save(
        path, iq_fields(z, [("Q", ">i2"), ("I", ">i2")], "I", "Q")
    ),
    "npy interleaved": with_metadata(
        lambda path, z: save(path, iq_bands(z).reshape(len(z), -1)), pixel_type="interleaved"
    ),
    "npy amplitude and phase": with_metadata(
        lambda path, z: save(path, np.stack([np.abs(z), np.angle(z)])), pixel_type="amplitude_phase"
    ),
    "npz": lambda path, z: save(path, None, np.savez, prf=1000, slc=z, mask=z.real > 0),
    "npz compressed, I and Q apart": lambda path, z: save(
        path, None, np.savez_compressed, Q=z.imag, I=np.asfortranarray(z.real)
    ),
    "npz of several": with_metadata(
        lambda path, z: save(path, None, np.savez, hh=2 * z, vv=z), dataset="VV"
    ),
    "tiff": lambda path, z: tifffile.imwrite(path, z),
    "tiff big-endian": lambda path, z: tifffile.imwrite(path, z, byteorder=">", bigtiff=True),
    "tiff strips": lambda path, z: tifffile.imwrite(path, z, rowsperstrip=5, compression="zlib"),
    "tiff cint16": write_cint16_tiff,
    "tiff cint16 tiled": lambda path, z: write_cint16_tiff(
        path, z, tile=(16, 16), compression="lzw"
    ),
    "tiff two bands": lambda path, z: tifffile.imwrite(
        path, iq_bands(z), planarconfig="contig", **GREY
    ),
    "tiff two bands, predicted": lambda path, z: tifffile.imwrite(
        path,
        iq_bands(z, dtype="i2"),
        planarconfig="contig",
        compression="zstd",
        predictor=True,
        **GREY,
    ),
    "tiff two planes, tiled": lambda path, z: tifffile.imwrite(
        path, iq_bands(z, 0), planarconfig="separate", tile=(16, 32), compression="zlib", **GREY
    ),
    "tiff two pages": lambda path, z: tifffile.imwrite(
        path, iq_bands(z, 0), compression="lzw", **GREY
    ),
    "tiff as tifffile spreads it": lambda path, z: tifffile.imwrite(path, iq_bands(z), **GREY),
    "envi": lambda path, z: write_envi(path, z.astype(">c8"), 6, z.shape, offset=100),
    "envi bil": lambda path, z: write_envi(path, iq_bands(z, 1, "<i2"), 2, z.shape, 2, "BIL"),
    "envi bip": lambda path, z: write_envi(path, iq_bands(z), 4, z.shape, 2, "bip"),
    "envi second band": with_metadata(
        lambda path, z: write_envi(path, np.stack([0 * z, z]), 6, z.shape, 2), dataset=2
    ),
    "isce": write_isce,
    "vrt, padded": lambda path, z: write_vrt(
        path, np.pad(z, ((0, 0), (3, 1))), "CFloat32", z.shape, [24]
    ),
    "vrt cint16": lambda path, z: write_vrt(path, iq_bands(z, dtype=">i2"), "CInt16", z.shape),
    "vrt two bands": lambda path, z: write_vrt(path, iq_bands(z), "Float32", z.shape, [0, 4]),
    "matlab": lambda path, z: savemat(path, {"note": "text", "img": z.astype(np.complex128)}),
    "matlab compressed structure": lambda path, z: savemat(
        path, {"prf": 1000, "data": {"name": "x", "slc": z}}, do_compression=True
    ),
    "matlab big-endian": write_matlab_big_endian,
    "matlab 7.3": write_matlab_73,
    "hdf5": lambda path, z: write_hdf5(path, {"a/re": z.real, "a/im": z.imag}, compression="gzip"),
    "nisar": lambda path, z: write_nisar(path, {"HV": 0.1 * z, "HH": z}),
    "mstar": write_mstar,
    "mstar native header": lambda path, z: write_mstar(path, z, native_header=bytes(512)),
    "sicd": write_sicd,
}
DETECTED = {
    "amplitude": with_metadata(
        lambda path, z: tifffile.imwrite(path, np.abs(z), compression="zlib"),
        pixel_type="amplitude",
    ),
    "power": with_metadata(
        lambda path, z: write_envi(path, np.abs(z) ** 2, 4, z.shape), pixel_type="power"
    ),
    "db": with_metadata(lambda path, z: save(path, decibels(z)), pixel_type="db"),
}
FORMATS = COMPLEX | DETECTED


def write(name, path, pixels):
    """Write pixels in the named format, and return the metadata that is needed to read them."""
    needed = FORMATS[name](path, pixels)
    return needed if isinstance(needed, dict) else {}
