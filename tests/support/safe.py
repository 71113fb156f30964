"""Small Sentinel-1 SAFE products, whose tables follow closed forms."""

import warnings
import zipfile
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np
import rasterio

from tests.support.scenes import speckle

START = datetime.fromisoformat("2024-03-05T06:37:31")
BURST_CYCLE_S = 2.75
SIGMA0 = 0.05
LOOK_BANDWIDTHS_HZ = {"IW1": 14.1e6, "IW2": 12.1e6, "IW3": 10.7e6}


def sigma_nought(line, pixel):
    """The calibration table A, which changes far more along lines than a real one does."""
    return 300 + 0.4 * line + 0.1 * pixel


def incidence_deg(pixel):
    return 30 + 0.02 * pixel


def xml(tag, *children, **values):
    """An element with the given children, and one more for each keyword."""
    for key, value in values.items():
        children += (f"<{key}>{' '.join(map(str, np.ravel(value)))}</{key}>",)
    return f"<{tag}>{''.join(children)}</{tag}>"


def time_at(seconds):
    return (START + timedelta(seconds=seconds)).isoformat(timespec="microseconds")


@dataclass
class Safe:
    """A product. With no `bursts`, an SLC is stripmap or wave mode, as its swaths' names say."""

    product_type: str = "SLC"
    swaths: tuple = ("IW1",)
    polarizations: tuple = ("VV",)
    bursts: int = 3
    shape: tuple = (120, 90)
    shadow: tuple = np.s_[0:0, 0:0]
    old_noise: bool = False
    denoised: bool = False
    cog: bool = False

    @classmethod
    def grd(cls, **changes):
        return cls(**{"product_type": "GRD", "swaths": ("IW",), "bursts": 0} | changes)

    @property
    def burst_lines(self):
        return self.shape[0] // max(self.bursts, 1)

    def range_noise(self, line, pixel):
        """It steps from burst to burst. Without bursts it is a slope, with a step at IW2."""
        if self.bursts:
            return (200 + 0.2 * pixel) * (1 + line // self.burst_lines)
        return 200 + 0.2 * pixel + 0.5 * line + 150 * (pixel >= self.shape[1] // 3)

    def azimuth_noise(self, line, pixel):
        """It rises along each burst. In a GRD it rises at another rate in each sub-swath."""
        if self.old_noise:
            return 1 + 0 * line
        if self.bursts:
            return 1 + 0.5 * (line % self.burst_lines) / self.burst_lines
        return 1 + 0.2 * (1 + 3 * pixel // self.shape[1]) * line / self.shape[0]

    def noise(self, line, pixel):
        return self.range_noise(line, pixel) * self.azimuth_noise(line, pixel)

    def ner_db(self, line, pixel):
        return 10 * np.log10(self.noise(line, pixel) / sigma_nought(line, pixel) ** 2)

    def valid(self):
        """Bursts lack their first two lines, and margins that differ from line to line."""
        line = np.arange(self.shape[0])
        first = np.where(line % self.burst_lines < 2, -1, 3 + line % 2 + line // self.burst_lines)
        return first, np.where(first < 0, -1, self.shape[1] - 6)

    def pixels(self, swath="IW1", polarization="VV"):
        line, pixel = np.indices(self.shape)
        clutter = SIGMA0 * sigma_nought(line, pixel) ** 2
        clutter[self.shadow] = 0
        rms = np.sqrt(clutter + self.noise(line, pixel))
        seed = list(f"{swath}{polarization}".encode())
        if self.product_type == "SLC":
            return np.round(rms * speckle(self.shape, seed)).astype(np.complex64)
        power = np.random.default_rng(seed).gamma(4.5, 1 / 4.5, self.shape)
        return np.round(rms * np.sqrt(power)).astype(np.uint16)

    def write(self, parent):
        folder = parent / f"S1A_IW_{self.product_type}__1SDV_20240305T063731.SAFE"
        (folder / "annotation/calibration").mkdir(parents=True)
        (folder / "measurement").mkdir()
        channels = [(swath, name) for name in self.polarizations for swath in self.swaths]
        locations = ""
        for number, (swath, polarization) in enumerate(channels, 1):
            stem = f"s1a-{swath}-{self.product_type}-{polarization}-20240305t063731-052841-066513"
            stem = f"{stem.lower()}-{number:03}{'-cog' * self.cog}"
            locations += f'<fileLocation href="./measurement/{stem}.tiff"/>'
            self._write_tiff(folder / f"measurement/{stem}.tiff", self.pixels(swath, polarization))
            for name, content in {
                stem: self._annotation(swath),
                f"calibration/calibration-{stem}": self._calibration(),
                f"calibration/noise-{stem}": self._noise(),
            }.items():
                (folder / f"annotation/{name}.xml").write_text(content)
        (folder / "manifest.safe").write_text(
            f'<?xml version="1.0"?>\n<xfdu:XFDU xmlns:xfdu="urn:x">{locations}</xfdu:XFDU>'
        )
        return folder

    def _write_tiff(self, path, pixels):
        options = {"driver": "GTiff", "blockysize": 1}
        if self.cog:
            options = {"driver": "COG", "compress": "zstd", "blocksize": 128, "nodata": 0}
        dtype = {"SLC": "complex_int16", "GRD": "uint16"}[self.product_type]
        rows, cols = self.shape
        with (
            warnings.catch_warnings(action="ignore"),  # It is not georeferenced.
            rasterio.open(
                path, "w", height=rows, width=cols, count=1, dtype=dtype, **options
            ) as tif,
        ):
            tif.write(pixels, 1)

    def _sub_swaths(self):
        cols = self.shape[1]
        return {f"IW{n + 1}": (n * cols // 3, (n + 1) * cols // 3 - 1) for n in range(3)}

    def _annotation(self, swath):
        rows, cols = self.shape
        is_grd = self.product_type == "GRD"
        beams = list(self._sub_swaths()) if is_grd else [swath]
        general = xml(
            "generalAnnotation",
            xml("productInformation", radarFrequency=5.405e9),
            xml(
                "downlinkInformationList",
                *(xml("downlinkInformation", swath=one, prf=1700 + int(one[-1])) for one in beams),
            ),
        )
        image = xml(
            "imageInformation",
            productFirstLineUtcTime=time_at(0),
            rangePixelSpacing=10 if is_grd else 2.33,
            azimuthPixelSpacing=14,
            azimuthTimeInterval=0.002,
            numberOfSamples=cols,
            numberOfLines=rows,
        )
        processing = xml(
            "processingInformation",
            xml("swathProcParamsList", *map(self._processing, beams)),
            thermalNoiseCorrectionPerformed=str(self.denoised).lower(),
        )
        merges = [
            xml(
                "swathMerge",
                xml("swathBoundsList", xml("swathBounds", firstRangeSample=a, lastRangeSample=b)),
                swath=name,
            )
            for name, (a, b) in self._sub_swaths().items()
            if is_grd
        ]
        return xml(
            "product",
            xml("adsHeader", productType=self.product_type, swath=swath),
            general,
            xml("imageAnnotation", image, processing),
            xml("swathTiming", self._burst_list(), linesPerBurst=self.burst_lines),
            xml("geolocationGrid", self._geolocation_points()),
            xml("swathMerging", xml("swathMergeList", *merges)),
        )

    def _processing(self, swath):
        looks, bandwidth = 1, 56.5e6
        if self.product_type == "GRD":
            looks, bandwidth = 5, LOOK_BANDWIDTHS_HZ[swath]
        in_range = xml(
            "rangeProcessing",
            windowType="Hamming",
            windowCoefficient=0.54,
            lookBandwidth=bandwidth,
            numberOfLooks=looks,
            lookOverlap=bandwidth / 4,
        )
        in_azimuth = xml("azimuthProcessing", windowType="None", lookBandwidth=327, numberOfLooks=1)
        return xml("swathProcParams", in_range, in_azimuth, swath=swath)

    def _burst_list(self):
        first, last = (limits.reshape(-1, self.burst_lines) for limits in self.valid())
        bursts = (
            xml(
                "burst",
                azimuthTime=time_at(index * BURST_CYCLE_S),
                firstValidSample=first[index],
                lastValidSample=last[index],
            )
            for index in range(self.bursts)
        )
        return xml("burstList", *bursts)

    def _geolocation_points(self):
        """Range runs north-east at latitude 60°, across the 180th meridian."""
        points = (
            xml(
                "geolocationGridPoint",
                slantRangeTime=5.4e-3 + 1.5e-8 * pixel,
                line=line,
                pixel=pixel,
                latitude=60 + 1e-5 * pixel,
                longitude=(179.9999 + 2e-5 * pixel + 180) % 360 - 180,
                incidenceAngle=incidence_deg(pixel),
            )
            for line in (0, self.shape[0] - 1)
            for pixel in (0, self.shape[1] - 1)
        )
        return xml("geolocationGridPointList", *points)

    def _calibration(self):
        pixel = np.linspace(0, self.shape[1] - 1, 7).astype(int)
        vectors = (
            xml("calibrationVector", line=line, pixel=pixel, sigmaNought=sigma_nought(line, pixel))
            for line in range(-7, self.shape[0] + 20, 20)
        )
        return xml("calibration", xml("calibrationVectorList", *vectors))

    def _noise(self):
        tag, key = ("noise", "noiseLut") if self.old_noise else ("noiseRange", "noiseRangeLut")
        rows, cols = self.shape
        vectors = []
        lines = range(0, rows, self.burst_lines) if self.bursts else (0, rows // 2, rows - 1)
        for index, line in enumerate(lines):
            # As in real products, the vectors differ in their pixels, and a burst's vector has
            # the right time but the line of the burst before.
            pixel = np.union1d(np.arange(index, cols, 11), [0, cols // 3 - 1, cols // 3, cols - 1])
            vector = xml(
                f"{tag}Vector",
                azimuthTime=time_at(index * BURST_CYCLE_S),
                line=line - self.burst_lines * bool(self.bursts),
                pixel=pixel,
                **{key: self.range_noise(line, pixel)},
            )
            vectors.append(vector)
        spans = [(0, cols - 1)] if self.bursts else self._sub_swaths().values()
        blocks = [
            xml(
                "noiseAzimuthVector",
                firstAzimuthLine=line[0],
                firstRangeSample=first,
                lastAzimuthLine=line[-1],
                lastRangeSample=last,
                line=line,
                noiseAzimuthLut=self.azimuth_noise(line, last),
            )
            for first, last in spans
            for line in np.array_split(np.arange(rows), 1 if self.bursts else 2)
        ]
        azimuth = "" if self.old_noise else xml("noiseAzimuthVectorList", *blocks)
        return xml("noise", xml(f"{tag}VectorList", *vectors), azimuth)


def zipped(folder, compression=zipfile.ZIP_DEFLATED):
    """Zip a folder as ESA does, with the folder itself at the top."""
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w", compression, compresslevel=1) as archive:
        for file in sorted(folder.rglob("*")):
            archive.write(file, file.relative_to(folder.parent))
    return path
