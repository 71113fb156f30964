"""Writers of files as GDAL, SNAP, GAMMA and ISCE leave them."""

import warnings
from contextlib import contextmanager

import numpy as np
import rasterio
import rasterio.shutil
from rasterio.errors import NotGeoreferencedWarning


@contextmanager
def gdal(**settings):
    """Run rasterio with GDAL's settings, and without its warning that a file is on no map."""
    with warnings.catch_warnings(), rasterio.Env(**settings):
        warnings.simplefilter("ignore", NotGeoreferencedWarning)
        yield


def write_gdal(path, array, driver="GTiff", *, mask=None, settings=None, stated=None, **options):
    """Write bands with rasterio. `stated` holds attributes of the dataset, such as `scales`."""
    bands = array.reshape(-1, *array.shape[-2:])
    count, height, width = bands.shape
    options = {
        "dtype": bands.dtype.name,
        "count": count,
        "height": height,
        "width": width,
    } | options
    with gdal(**settings or {}), rasterio.open(path, "w", driver=driver, **options) as file:
        for name, values in (stated or {}).items():
            setattr(file, name, values)
        file.write(bands)
        if mask is not None:
            file.write_mask(mask)
    return path


def translate(source, path, driver):
    with gdal():
        rasterio.shutil.copy(source, path, driver=driver)
    return path


def piece(name, size, at=(0, 0), start=(0, 0), extra="", tag="SimpleSource", placed_size=None):
    """Return a source of a mosaic: `size` pixels from `start`, put `at` a row and a column."""

    def rectangle(kind, corner, sides):
        return (
            f'<{kind} yOff="{corner[0]}" xOff="{corner[1]}" ySize="{sides[0]}" xSize="{sides[1]}"/>'
        )

    return (
        f'<{tag}><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        f"<SourceBand>1</SourceBand>{rectangle('SrcRect', start, size)}"
        f"{rectangle('DstRect', at, placed_size or size)}{extra}</{tag}>"
    )


def write_mosaic(path, shape, *children, kind="CFloat32"):
    path.write_text(
        f'<VRTDataset rasterXSize="{shape[1]}" rasterYSize="{shape[0]}">'
        f'<VRTRasterBand dataType="{kind}">{"".join(children)}</VRTRasterBand></VRTDataset>'
    )
    return path


def write_snap_band(path, values, unit, gain=1.0):
    values.astype(values.dtype.newbyteorder(">")).tofile(path)
    code = {"int16": 2, "float32": 4, "uint16": 12}[values.dtype.name]
    path.with_suffix(".hdr").write_text(
        f"ENVI\ndescription = {{A product - Unit: {unit}}}\nsamples = {values.shape[1]}\n"
        f"lines = {values.shape[0]}\nbands = 1\nheader offset = 0\nfile type = ENVI Standard\n"
        f"data type = {code}\ninterleave = bsq\nbyte order = 1\nband names = {{ {path.stem} }}\n"
        f"data gain values = {{{gain}}}\ndata offset values = {{0.0}}\n"
    )
    return path


SNAP_ABSTRACT = {
    "first_line_time": "04-MAR-2026 10:15:00.250000",
    "radar_frequency": 10_000.0,
    "incidence_near": 29.0,
    "incidence_far": 31.0,
    "range_spacing": 1.25,
    "azimuth_spacing": 7.0,
    "line_time_interval": 0.001,
    "range_bandwidth": 100.0,
    "azimuth_bandwidth": 700.0,
    "range_looks": 1.0,
    "azimuth_looks": 1.0,
    "srgr_flag": 0,
    "map_projection": "-",
    "is_terrain_corrected": 0,
    "abs_calibration_flag": 0,
}


def dimap_document(units, folder="", gain=1.0, no_data=0.0, **abstract):
    """Return SNAP's XML. `units` maps each band's name to its unit; Intensity bands are virtual."""
    files = infos = ""
    for index, (name, unit) in enumerate(units.items()):
        number = f"<BAND_INDEX>{index}</BAND_INDEX>"
        is_virtual = name.startswith("Intensity")
        if not is_virtual:
            files += f'<Data_File><DATA_FILE_PATH href="{folder}/{name}.hdr"/>{number}</Data_File>'
        infos += (
            f"<Spectral_Band_Info>{number}<BAND_NAME>{name}</BAND_NAME>"
            f"<PHYSICAL_UNIT>{unit}</PHYSICAL_UNIT><SCALING_FACTOR>{gain}</SCALING_FACTOR>"
            "<SCALING_OFFSET>0.0</SCALING_OFFSET><LOG10_SCALED>false</LOG10_SCALED>"
            f"<NO_DATA_VALUE_USED>true</NO_DATA_VALUE_USED><NO_DATA_VALUE>{no_data}</NO_DATA_VALUE>"
            f"<VIRTUAL_BAND>{str(is_virtual).lower()}</VIRTUAL_BAND></Spectral_Band_Info>"
        )
    attributes = "".join(
        f'<MDATTR name="{key}">{value}</MDATTR>'
        for key, value in (SNAP_ABSTRACT | abstract).items()
    )
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?>\n<Dimap_Document name="product.dim">'
        f"<Data_Access>{files}</Data_Access><Image_Interpretation>{infos}</Image_Interpretation>"
        '<Dataset_Sources><MDElem name="metadata"><MDElem name="Abstracted_Metadata">'
        f"{attributes}</MDElem></MDElem></Dataset_Sources></Dimap_Document>"
    )


def write_dimap(path, bands, gain=1.0, **options):
    """Write a .dim and its folder. `bands` maps each name to its values and its unit."""
    folder = path.with_suffix(".data")
    (folder / "tie_point_grids").mkdir(parents=True)
    write_snap_band(folder / "tie_point_grids/latitude.img", np.ones((5, 21), "f4"), "deg")
    for name, (values, unit) in bands.items():
        if values is not None:
            write_snap_band(folder / f"{name}.img", values, unit, gain)
    units = {name: unit for name, (_, unit) in bands.items()}
    path.write_text(dimap_document(units, folder.name, gain, **options))
    return path


def iq_of(pixels, name, dtype="f4"):
    return {
        f"i_{name}": (pixels.real.astype(dtype), "real"),
        f"q_{name}": (pixels.imag.astype(dtype), "imaginary"),
        f"Intensity_{name}": (None, "intensity"),
    }


def write_gamma(path, stored, image_format, par=None, **changes):
    """Write a binary and its .par. The array must already have the byte order that is wanted."""
    stored.tofile(path)
    values = {
        "title": "a test",
        "sensor": "S1A IW IW1 VH",
        "date": "2026 03 04",
        "start_time": "36900.250000   s",
        "azimuth_line_time": "1.0000000e-03   s",
        "line_header_size": 0,
        "range_samples": stored.shape[1],
        "azimuth_lines": stored.shape[0],
        "range_looks": 1,
        "azimuth_looks": 1,
        "image_format": image_format,
        "image_geometry": "SLANT_RANGE",
        "heading": "-10.0   degrees",
        "range_pixel_spacing": "1.250000   m",
        "azimuth_pixel_spacing": "7.000000   m",
        "center_range_slc": "850000.0000  m",
        "incidence_angle": "30.0000   degrees",
        "azimuth_angle": "90.0000   degrees",
        "radar_frequency": "1.0000000e+10  Hz",
        "chirp_bandwidth": "1.0000000e+08  Hz",
        "azimuth_proc_bandwidth": "700.00000  Hz",
    } | changes
    lines = "".join(f"{key}:      {value}\n" for key, value in values.items())
    par = par or path.with_name(path.name + ".par")
    par.write_text(f"Gamma Interferometric SAR Processor (ISP) - Image Parameter File\n\n{lines}")
    return path
