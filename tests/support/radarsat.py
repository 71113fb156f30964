"""Writers of Radarsat-2 and RCM products.

The gain and the noise change along each line of the file, and differ between the polarizations, so
that a table that is reversed or swapped shows.
"""

import math

import numpy as np
import tifffile

from tests.support import satellite
from tests.support.nitf import write_nitf
from tests.support.satellite import EARTH_M, RANGE_M, to_xml, utc

RANGE_SPACING_M = 4.7
BANDWIDTH_HZ = 30e6
_FREQUENCY_HZ = 5.405e9
_LINE_INTERVAL_S = 7e-4
_KINDS = {"Beta Nought": "Beta", "Sigma Nought": "Sigma", "Gamma": "Gamma"}


def gain(sample, layer=0):
    """σ0 = |z|² / gain² at this sample of a line in the file."""
    return 1000.0 + 2 * sample + 300 * layer


def ner_db(sample, layer=0):
    return -28.0 + 0.05 * sample - 2 * layer


def write_radarsat_2(folder, channels, side="right", lines="Increasing", samples="Increasing"):
    """`channels` maps polarizations to pixels, whose rows are azimuth. They share their tables."""
    rows, cols = next(iter(channels.values())).shape
    product, raster, grid = _common_parts("RADARSAT-2", channels, side, lines, samples)
    product["sourceAttributes"]["radarParameters"] |= {"pulseRepetitionFrequency": 1400} | {
        f'referenceNoiseLevel incidenceAngleCorrection="{kind}"': _noise_table(cols, 0, 7)
        for kind in _KINDS
    }
    processing = product["imageGenerationParameters"]
    processing["sarProcessingInformation"]["slantRangeNearEdge"] = _near_range_m(cols)
    processing["dopplerCentroid"] = _CENTROID
    processing["dopplerRateValues"] = _doppler_rate("dopplerRateValuesCoefficients")
    image = {
        "rasterAttributes": raster | {"numberOfLines": rows, "numberOfSamplesPerLine": cols},
        "geographicInformation": grid,
    }
    folder.mkdir()
    for kind, name in _KINDS.items():
        image[f'lookupTable incidenceAngleCorrection="{kind}"'] = f"lut{name}.xml"
        table = {"lut": {"offset": 0, "gains": _joined(gain(np.arange(cols)))}}
        (folder / f"lut{name}.xml").write_text(to_xml(table))
    for polarization, pixels in channels.items():
        image[f'fullResolutionImageData pole="{polarization}"'] = f"imagery_{polarization}.tif"
        _write_tiff(folder / f"imagery_{polarization}.tif", pixels)
    root = 'product xmlns="http://www.rsi.ca/rs2/prod/xml/schemas"'
    (folder / "product.xml").write_text(to_xml({root: product | {"imageAttributes": image}}))
    return folder


def write_rcm(folder, channels, side="right", lines="Increasing", samples="Increasing", nitf=False):
    """Each polarization has its own tables. If far range comes first, their step is negative."""
    rows, cols = next(iter(channels.values())).shape
    product, raster, grid = _common_parts("RCM-1", channels, side, lines, samples)
    radar = product["sourceAttributes"]["radarParameters"]
    radar["prfInformation"] = {"pulseRepetitionFrequency": 1400}
    reference = {"rasterAttributes": raster | {"bitsPerSample": 16}, "geographicInformation": grid}
    image = {"numLines": rows, "samplesPerLine": cols, "slantRangeNearEdge": _near_range_m(cols)}
    calibration = folder / "metadata/calibration"
    calibration.mkdir(parents=True)
    (folder / "imagery").mkdir()
    (folder / "manifest.safe").write_text('<xfdu:XFDU xmlns:xfdu="urn:x"/>')
    namespace = 'xmlns="rcmGsProductSchema"'
    step = {"Increasing": 7, "Decreasing": -7}[samples]
    knots = _knots(cols, step)
    for layer, (polarization, pixels) in enumerate(channels.items()):
        pole = f'pole="{polarization}"'
        gains = {"pixelFirstLutValue": knots[0], "stepSize": step, "numberOfValues": len(knots)}
        gains["gains"] = _joined(gain(knots, layer))
        for kind, name in _KINDS.items():
            file = f"lut{name}_{polarization}.xml"
            reference[f'lookupTableFileName sarCalibrationType="{kind}" {pole}'] = file
            (calibration / file).write_text(to_xml({f"lut {namespace}": gains}))
        levels = [{"sarCalibrationType": kind} | _noise_table(cols, layer, step) for kind in _KINDS]
        file = reference[f"noiseLevelFileName {pole}"] = f"noiseLevels_{polarization}.xml"
        noise = {f"noiseLevels {namespace}": {"referenceNoiseLevel": levels}}
        (calibration / file).write_text(to_xml(noise))
        if not nitf:
            image[f"ipdf {pole}"] = f"../imagery/{polarization}.tif"
            _write_tiff(folder / f"imagery/{polarization}.tif", pixels)
    if nitf:
        image["ipdf"] = "../imagery/all.ntf"
        segments = [_bands(pixels).astype(">i2") for pixels in channels.values()]
        write_nitf(folder / "imagery/all.ntf", segments, block=(16, 16))
    product |= {
        "securityAttributes": {"securityClassification": "Unclassified"},
        "imageReferenceAttributes": reference,
        "sceneAttributes": {"imageAttributes": image},
        "dopplerCentroid": {"dopplerCentroidEstimate": _CENTROID},
        "dopplerRate": {"dopplerRateEstimate": _doppler_rate("dopplerRateCoefficients")},
    }
    (folder / "metadata/product.xml").write_text(to_xml({f"product {namespace}": product}))
    return folder


_CENTROID = {
    "timeOfDopplerCentroidEstimate": utc(0),
    "dopplerCentroidReferenceTime": 2 * RANGE_M / satellite.C,
    "dopplerCentroidCoefficients": "10 100",
}


def _doppler_rate(tag):
    rate = satellite.doppler_rate_hz_per_s(_FREQUENCY_HZ)
    return {"dopplerRateReferenceTime": 2 * RANGE_M / satellite.C, tag: rate}


def _common_parts(name, channels, side, lines, samples):
    """Return the elements that both missions share, their raster's, and their tie points."""
    rows, cols = next(iter(channels.values())).shape
    line_s = _LINE_INTERVAL_S * {"Increasing": 1, "Decreasing": -1}[lines]
    states = [
        {"timeStamp": time}
        | {f"{axis}Position": value for axis, value in zip("xyz", position, strict=True)}
        | {f"{axis}Velocity": value for axis, value in zip("xyz", velocity, strict=True)}
        for time, position, velocity in satellite.states()
    ]
    window = {"windowName": "Uniform"}
    product = {
        "sourceAttributes": {
            "satellite": name,
            "imageId": 1,
            "beamModeMnemonic": "F2",
            "rawDataStartTime": utc(-2),
            "radarParameters": {
                "beams": "F2",
                "polarizations": " ".join(channels),
                "radarCenterFrequency": _FREQUENCY_HZ,
                'pulseLength pulse="1"': 4e-5,
                'pulseBandwidth pulse="1"': BANDWIDTH_HZ,
                'adcSamplingRate pulse="1"': 32e6,
                "antennaPointing": side.title(),
                "samplesPerEchoLine": cols,
            },
            "orbitAndAttitude": {"orbitInformation": {"stateVector": states}},
        },
        "imageGenerationParameters": {
            "generalProcessingInformation": {
                "productType": "SLC",
                "processingFacility": "test",
                "processingTime": utc(3600),
                "softwareVersion": "1",
            },
            "sarProcessingInformation": {
                "numberOfLinesProcessed": [2800] * len(channels),
                "zeroDopplerTimeFirstLine": utc(-line_s * (rows - 1) / 2),
                "zeroDopplerTimeLastLine": utc(line_s * (rows - 1) / 2),
                "totalProcessedRangeBandwidth": BANDWIDTH_HZ,
                "totalProcessedAzimuthBandwidth": 900,
                "rangeWindow": window,
                "azimuthWindow": window,
            },
        },
    }
    raster = {
        "sampledPixelSpacing": RANGE_SPACING_M,
        "lineTimeOrdering": lines,
        "pixelTimeOrdering": samples,
    }
    # sarpy takes only a first guess of the scene's centre from the tie points.
    tie_points = [
        {
            "imageCoordinate": {"line": line, "pixel": sample},
            "geodeticCoordinate": {
                "latitude": math.degrees(line / EARTH_M),
                "longitude": satellite.longitude_deg(side) + math.degrees(sample / EARTH_M),
                "height": 0,
            },
        }
        for line in np.linspace(0, rows - 1, 4)
        for sample in np.linspace(0, cols - 1, 4)
    ]
    return product, raster, {"geolocationGrid": {"imageTiePoint": tie_points}}


def _near_range_m(cols):
    return RANGE_M - RANGE_SPACING_M * (cols // 2)


def _knots(cols, step):
    """Return samples that cover a line from end to end."""
    start = 0 if step > 0 else cols - 1
    return start + step * np.arange(cols // abs(step) + 2)


def _noise_table(cols, layer, step):
    knots = _knots(cols, step)
    return {
        "pixelFirstNoiseValue": knots[0],
        "stepSize": step,
        "noiseLevelValues": _joined(ner_db(knots, layer)),
    }


def _joined(values):
    return " ".join(map(str, values))


def _bands(pixels):
    return np.stack([pixels.real, pixels.imag], axis=-1).astype("<i2")


def _write_tiff(path, pixels):
    options = {"photometric": "minisblack", "planarconfig": "contig", "metadata": None}
    tifffile.imwrite(path, _bands(pixels), rowsperstrip=1, **options)
