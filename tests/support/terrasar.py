"""A writer of TerraSAR-X products."""

import struct

import numpy as np

from tests.support import satellite
from tests.support.satellite import RANGE_M, C, to_xml, utc

BETA0_SCALE = 1e-5
NOISE_POWER = 400.0
RANGE_RATE_HZ = 125e6
BANDWIDTH_HZ = 100e6
_FREQUENCY_HZ = 9.65e9
_LINE_INTERVAL_S = 2.5e-4
_FILLER = 0x7F7F7F7F


def cosar_annotation(rows, cols, version=1):
    """Return the four lines that come before the pixels. They declare every line valid."""
    lines = np.full((4, cols + 2), _FILLER, ">u4")
    lines[1:3, 2:] = 1
    lines[3, 2:] = rows
    line_bytes = 4 * (cols + 2)
    sizes = line_bytes * (rows + 4) % 2**32, 1, cols, rows, 1, line_bytes, rows + 4
    lines[0, :9] = np.frombuffer(struct.pack(">7I4sI", *sizes, b"CSAR", version), ">u4")
    return lines


def cosar_lines(pixels, bounds=None, version=1):
    """`bounds` are the first and last valid sample, counted from 1, of each line or of all."""
    rows, cols = pixels.shape
    lines = np.empty((rows, cols + 2), ">u4")
    lines[:, :2] = (1, cols) if bounds is None else bounds
    parts = np.stack([pixels.real, pixels.imag], axis=-1).astype({1: ">i2", 2: ">f2"}[version])
    lines[:, 2:] = parts.view(">u4")[..., 0]
    return lines


def write_cosar(path, pixels, bounds=None, version=1):
    annotation = cosar_annotation(*pixels.shape, version)
    path.write_bytes(annotation.tobytes() + cosar_lines(pixels, bounds, version).tobytes())
    return path


def write_terrasar(folder, channels, side="right", **cosar_options):
    """Write a stripmap product. `channels` maps polarizations to pixels, whose rows are azimuth."""
    write_terrasar_header(folder, list(channels), next(iter(channels.values())).shape, side)
    for polarization, pixels in channels.items():
        write_cosar(folder / f"IMAGEDATA/IMAGE_{polarization}.cos", pixels, **cosar_options)
    return folder


def write_terrasar_header(folder, polarizations, shape, side="right"):
    rows, cols = shape
    delay_s = 2 * RANGE_M / C

    def polynomial(value):
        return {
            "validityRangeMin": delay_s - cols / RANGE_RATE_HZ,
            "validityRangeMax": delay_s + cols / RANGE_RATE_HZ,
            "referencePoint": delay_s,
            'coefficient exponent="0"': value,
        }

    def by_layer(tag, content):
        return {
            f'{tag} layerIndex="{number}"': content(polarization)
            for number, polarization in enumerate(polarizations, start=1)
        }

    def image_data(polarization):
        location = {"host": ".", "path": "IMAGEDATA", "filename": f"IMAGE_{polarization}.cos"}
        return {"polLayer": polarization, "file": {"location": location}}

    states = [
        {"timeUTC": time}
        | {f"pos{axis}": value for axis, value in zip("XYZ", position, strict=True)}
        | {f"vel{axis}": value for axis, value in zip("XYZ", velocity, strict=True)}
        for time, position, velocity in satellite.states()
    ]
    record = {
        "dataSegment": {"startTimeUTC": utc(-4), "stopTimeUTC": utc(4)},
        "PRF": 1 / _LINE_INTERVAL_S,
        "echowindowLength": cols,
    }
    settings = {"rxBandwidth": BANDWIDTH_HZ, "RSF": RANGE_RATE_HZ, "settingRecord": record}
    centroids = [{"timeUTC": utc(time), "combinedDoppler": polynomial(0)} for time in range(-2, 3)]
    doppler_rate = polynomial(satellite.doppler_rate_hz_per_s(_FREQUENCY_HZ))
    centre = {
        "refRow": rows // 2 + 1,
        "refColumn": cols // 2 + 1,
        "lat": 0,
        "lon": satellite.longitude_deg(side),
        "azimuthTimeUTC": utc(0),
        "rangeTime": delay_s,
    }
    raster = {
        "numberOfRows": rows,
        "numberOfColumns": cols,
        "rowSpacing": 1 / RANGE_RATE_HZ,
        "columnSpacing": _LINE_INTERVAL_S,
    }
    product = {
        "generalHeader": {"generationTime": utc(3600)},
        "productComponents": by_layer("imageData", image_data),
        "productInfo": {
            "generationInfo": {"level1ProcessingFacility": "test"},
            "missionInfo": {"mission": "TSX-1"},
            "acquisitionInfo": {"imagingMode": "SM", "lookDirection": side.upper()},
            "imageDataInfo": {"imageDataFormat": "COSAR", "imageRaster": raster},
            "sceneInfo": {"sceneID": "test", "sceneCenterCoord": centre, "sceneAverageHeight": 0},
        },
        "productSpecific": {
            "complexImageInfo": {
                "projectedSpacingAzimuth": satellite.GROUND_SPEED_M_PER_S * _LINE_INTERVAL_S,
                "imageCoordinateType": "ZERODOPPLER",
            }
        },
        "setup": {"orderInfo": {"projection": "SLANTRANGE"}},
        "processing": {
            "geometry": {"dopplerRate": {"dopplerRatePolynomial": doppler_rate}},
            "doppler": by_layer("dopplerCentroid", lambda _: {"dopplerEstimate": centroids}),
            "processingParameter": {
                "rangeLookBandwidth": BANDWIDTH_HZ,
                "azimuthLookBandwidth": 0.8 / _LINE_INTERVAL_S,
                "rangeWindowID": "UNIFORM",
                "azimuthWindowID": "UNIFORM",
                "rangeCompression": {"chirps": {"referenceChirp": {"pulseLength": 400}}},
            },
        },
        "instrument": {
            "radarParameters": {"centerFrequency": _FREQUENCY_HZ},
            "settings": [{"polLayer": name} | settings for name in polarizations],
        },
        "calibration": by_layer("calibrationConstant", lambda _: {"calFactor": BETA0_SCALE}),
        **by_layer("noise", lambda _: {"imageNoise": {"noiseEstimate": polynomial(NOISE_POWER)}}),
        "platform": {"orbit": {"stateVec": states}},
    }
    (folder / "IMAGEDATA").mkdir(parents=True)
    (folder / "TSX1_SAR.xml").write_text(to_xml({"level1Product": product}))
