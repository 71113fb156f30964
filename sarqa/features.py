"""Every figure that is followed from product to product.

Charts, CSV, API, requirements, comparisons and statistics read this table.
"""

import math
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass, replace
from typing import Literal

Source = Literal[
    "image", "pair", "noise", "coherence", "indicator", "check", "finding", "trend", "telemetry"
]
"""A feature is a sign of one `image` or of a `pair`, a figure of the `noise` or of the `coherence`,
a check's `indicator` (which is zero on a healthy radar), another figure of a `check`, whether a
product has a `finding`, a `trend` over many products, or the radar's own `telemetry`."""

TELEMETRY_PREFIX = "telemetry."
"""Users name their telemetry. With this before it, no name can be that of another feature."""

Side = Literal["ok", "high", "low", "unknown"]


@dataclass(frozen=True)
class Feature:
    name: str
    unit: str
    title: str
    _: KW_ONLY
    source: Source
    digits: int = 1
    ideal: float | None = None
    """What any healthy radar gives, if that is known."""
    tolerance_key: str = ""
    """The key of the radar's profile that holds the tolerance."""
    bad: Literal["high", "low", "either"] = "high"
    """The side to which a fault moves it."""
    cause: str = ""
    """This fault moves it, on any ground. Without one, its value depends on the ground."""
    is_level: bool = False
    """It is only relative in a product that is not calibrated."""
    is_detail: bool = False
    """It helps to read another feature, so comparisons leave it out."""

    @property
    def is_the_radars(self) -> bool:
        """Whether it is a sign that a healthy radar keeps alike on any ground."""
        return self.source in ("image", "pair") and bool(self.tolerance_key)

    @property
    def is_telemetry(self) -> bool:
        return self.source == "telemetry"

    @property
    def spaced_unit(self) -> str:
        """The unit as it follows a number."""
        return self.unit if self.unit[:1] in ("", "%", "°") else f" {self.unit}"

    @property
    def label(self) -> str:
        """The title as it begins a row of a table."""
        if self.is_telemetry:
            return self.title
        title = self.title.removeprefix("the ")
        return title[0].upper() + title[1:]

    def text(self, value: float, uncertainty: float | None = None) -> str:
        if self.is_telemetry:  # Its scale is not known.
            return f"{value:z.6g}"
        return f"{value:z.{self.digits_for(uncertainty)}f}{self.spaced_unit}"

    def digits_for(self, uncertainty: float | None) -> int:
        """Return as many digits as show an uncertainty, if up to two more will do."""
        needed = -math.floor(math.log10(uncertainty)) if uncertainty else 0
        return needed if self.digits < needed <= self.digits + 2 else self.digits

    def with_uncertainty(self, value: float, uncertainty: float | None, sign: str = "") -> str:
        if self.is_telemetry:
            return f"{value:{sign}z.6g}" + (f" ± {uncertainty:.2g}" if uncertainty else "")
        digits = self.digits_for(uncertainty)
        interval = f" ± {uncertainty:.{digits}f}" if round(uncertainty or 0, digits) else ""
        return f"{value:{sign}z.{digits}f}{interval}{self.spaced_unit}"

    def tolerance(self, profile: object) -> float:
        return float(getattr(profile, self.tolerance_key))

    def side(self, value: float, uncertainty: float, tolerance: float) -> Side:
        """An indicator is out of tolerance only if it is also more than twice its uncertainty."""
        size = abs(value) if self.bad == "either" else value
        if size > max(tolerance, 2 * uncertainty):
            return "high" if value > 0 else "low"
        if max(size, uncertainty) <= tolerance:
            return "ok"
        return "unknown"

    def describe(self, value: float, tolerance: float) -> str:
        """Return a clause such as "saturation is 12.0%, where 10% is allowed"."""
        sign = "+" if self.bad == "either" else ""
        unit = self.spaced_unit.partition(" of ")[0]
        allowed = f"{tolerance:g}{unit} is allowed"
        return f"{self.title} is {value:{sign}.1f}{self.spaced_unit}, where {allowed}"


def _sign(
    source: Source,
    name: str,
    unit: str,
    title: str,
    tolerance_key: str,
    cause: str,
    ideal: float | None = 0.0,
) -> Feature:
    return Feature(
        name,
        unit,
        title,
        source=source,
        digits={"dB": 1, "%": 0}.get(unit, 2),
        ideal=ideal,
        tolerance_key=tolerance_key,
        cause=cause,
    )


def _level(source: Source, name: str, title: str) -> Feature:
    return Feature(name, "dB", title, source=source, is_level=True)


def _detail(source: Source, name: str, unit: str, title: str, digits: int = 0) -> Feature:
    return Feature(name, unit, title, source=source, digits=digits, is_detail=True)


def _rise(name: str, unit: str, title: str, tolerance_key: str) -> Feature:
    return Feature(name, unit, title, source="indicator", ideal=0, tolerance_key=tolerance_key)


def _also_a_figure(indicator: Feature) -> Feature:
    """Its check gives the same as another feature, which comparisons show in its place."""
    return replace(indicator, is_detail=True)


def _error(name: str, unit: str, title: str, tolerance_key: str) -> Feature:
    return Feature(
        name, unit, title, source="indicator", ideal=0, tolerance_key=tolerance_key, bad="either"
    )


_DEFOCUS, _JITTER = "defocus_tolerance_rad", "jitter_tolerance_rad"
_TEXTURE, _AMBIGUITY = "texture_tolerance_pct", "ambiguity_tolerance_db"

# fmt: off
_TABLE = (
    Feature("ner_db", "dB", "the noise floor (NER)", source="noise", cause="noise", is_level=True),
    _detail("noise", "uncertainty_db", "dB", "the uncertainty of the noise floor", digits=1),
    _detail("noise", "expected_ner_db", "dB", "the expected NER", digits=1),
    _level("noise", "scene_mean_db", "the mean σ0 of the scene"),
    _detail("trend", "ner_trend", "dB/h", "the trend of the noise floor", digits=2),
    Feature("mnr_db", "dB", "the multiplicative noise ratio (MNR)", source="trend", cause="noise"),
    _detail("trend", "stability_db", "dB", "the stability of the level", digits=2),

    Feature("mean_coherence", "", "the mean coherence", source="coherence", digits=2),
    Feature("coherence_without_low_snr", "", "the mean coherence of bright ground",
            source="coherence", digits=2),
    Feature("low_snr_pct", "%", "the share that is dark and incoherent", source="coherence"),
    Feature("high_snr_low_ccd_pct", "%", "the share that is bright but incoherent",
            source="coherence"),
    _detail("coherence", "valid_pct", "%", "the share that could be compared", digits=1),
    _detail("coherence", "restored_coherence", "",
            "the mean coherence after correction in software", digits=2),

    _level("image", "ground_db", "the level of the ground"),
    _level("image", "lit_db", "the level of the brighter ground"),
    _level("image", "points_db", "the level of the brightest points"),
    _detail("image", "points_pct", "%", "the brightest points' share of the image's power"),
    _detail("image", "point_contrast_db", "dB",
            "the brightest points' height over any peak of speckle", digits=1),
    _level("image", "mean_db", "the mean level"),
    _level("image", "dark_db", "the level of the darkest spots"),
    _detail("image", "dark_speckle_db", "dB", "the speckle of the darkest spots", digits=1),
    _detail("image", "shadows", "", "the number of separate darkest spots"),
    Feature("range_tilt_db", "dB", "the tilt of the brightness in range", source="image"),
    Feature("azimuth_tilt_db", "dB", "the tilt of the brightness in azimuth", source="image"),
    # A fence or a railway draws a line too, so no value is ideal.
    _sign("image", "line_db", "dB", "the brightest line at one range", "line_tolerance_db",
          cause="", ideal=None),
    _detail("image", "line_place_px", "pixels", "the range of the brightest line"),
    _sign("image", "azimuth_defocus_rad", "rad", "the defocus in azimuth", _DEFOCUS, "defocus"),
    _sign("image", "range_defocus_rad", "rad", "the defocus in range", _DEFOCUS, "defocus"),
    # The filters of a healthy radar leave its spectrum about 10% uneven.
    _sign("image", "holes_pct", "%", "the unevenness of the azimuth spectrum",
          "holes_tolerance_pct", "dropped_pulses", ideal=10.0),
    _detail("image", "notch_place_pct", "%", "the place of a lone hole in the Doppler band"),
    # Filters and distant emitters leave peaks of a few dB in the spectra of real, healthy radars.
    _sign("image", "peak_db", "dB", "the highest peak of the range spectrum", "peak_tolerance_db",
          "interference", ideal=3.0),
    _detail("image", "peak_width_bins", "bins", "the width of the range spectrum's peak"),
    _sign("image", "bursts_db", "dB", "the excess of the strongest pulses", "peak_tolerance_db",
          "interference", ideal=3.0),
    Feature("doppler_centre_pct", "%", "the centre of the Doppler band over the sampling rate",
            source="image"),
    Feature("doppler_tilt_db", "dB", "the tilt of the Doppler spectrum", source="image", ideal=0,
            tolerance_key="doppler_tilt_tolerance_db", bad="either"),
    Feature("range_resolution_m", "m", "the resolution in range", source="image", digits=2,
            cause="defocus"),
    Feature("azimuth_resolution_m", "m", "the resolution in azimuth", source="image", digits=2,
            cause="defocus"),
    Feature("range_pslr_db", "dB", "the highest sidelobe in range", source="image",
            cause="defocus"),
    Feature("azimuth_pslr_db", "dB", "the highest sidelobe in azimuth", source="image",
            cause="defocus"),
    Feature("range_islr_db", "dB", "the energy of the sidelobes in range", source="image",
            cause="defocus"),
    Feature("azimuth_islr_db", "dB", "the energy of the sidelobes in azimuth", source="image",
            cause="defocus"),
    Feature("echo_db", "dB", "the level of the paired echoes", source="image", cause="defocus"),
    _detail("image", "echo_offset_px", "pixels", "the distance of the paired echoes"),
    _sign("image", "mirror", "", "the correlation of the image with its mirror image",
          "mirror_tolerance", "iq_imbalance"),
    # Gaussian echoes have a kurtosis of 2, and clipping lowers it.
    Feature("kurtosis", "", "the kurtosis of the phase history", source="image", digits=2,
            ideal=2.0, tolerance_key="kurtosis_tolerance", bad="low", cause="saturation"),

    # Phase errors are rms over the weighted band.
    _sign("pair", "azimuth_phase_rad", "rad", "the smooth phase error across the aperture",
          _DEFOCUS, "defocus"),
    _sign("pair", "local_phase_rad", "rad", "the phase error in parts of the image", _DEFOCUS,
          "defocus"),
    _sign("pair", "range_phase_rad", "rad", "the phase error across the pulse", _DEFOCUS,
          "defocus"),
    _sign("pair", "phase_jitter_rad", "rad", "the phase error from pulse to pulse", _JITTER,
          "phase_noise"),
    _sign("pair", "timing_jitter_rad", "rad", "the timing error from pulse to pulse", _JITTER,
          "phase_noise"),
    _level("pair", "unrepeated_db", "the least power that does not repeat"),
    _level("pair", "lit_unrepeated_db", "the least power that does not repeat on coherent ground"),
    _detail("pair", "box_repeated_pct", "%", "the share of the noise box's power that repeats"),
    _detail("pair", "stable_change_db", "dB", "the change in level of ground that stayed coherent",
            digits=1),
    _detail("pair", "stable_range_tilt_db", "dB", "the tilt of that change in range", digits=1),
    _detail("pair", "stable_azimuth_tilt_db", "dB", "the tilt of that change in azimuth", digits=1),

    Feature("interference_pct", "%", "the share of images with interference", source="finding"),

    Feature("calibration_error_db", "dB", "the calibration error", source="check", digits=2,
            cause="gain"),
    Feature("range_location_error_m", "m", "the location error in range", source="check", digits=2,
            cause="misregistration"),
    Feature("azimuth_location_error_m", "m", "the location error in azimuth", source="check",
            digits=2, cause="misregistration"),
    Feature("copol_imbalance_db", "dB", "the level of VV over HH", source="check", digits=2,
            cause="channel"),
    Feature("copol_phase_deg", "°", "the phase of VV against HH", source="check", cause="channel"),
    Feature("crosstalk_db", "dB", "the cross-talk", source="check", cause="channel"),
    Feature("crosspol_imbalance_db", "dB", "the gain of HV over VH", source="check", digits=2,
            cause="channel"),
    Feature("crosspol_phase_deg", "°", "the phase of HV against VH", source="check",
            cause="channel"),
    Feature("crosspol_coherence", "", "the coherence of HV with VH", source="check", digits=2),

    _error("iq_gain", "dB", "the gain of I over Q", "iq_gain_tolerance_db"),
    _error("iq_phase", "°", "the non-orthogonality of I and Q", "iq_phase_tolerance_deg"),
    _rise("iq_bias", "% of the signal", "the bias of I or Q", "iq_bias_tolerance_pct"),
    _rise("saturation", "%", "saturation", "max_saturation_pct"),
    _error("doppler_centroid", "% of the PRF", "the Doppler centroid's error",
           "doppler_tolerance_pct"),
    _error("doppler_rate", "%", "the Doppler rate's error", "doppler_rate_tolerance_pct"),
    _also_a_figure(_error("calibration", "dB", "the calibration error",
                          "calibration_tolerance_db")),
    _rise("range_width", "%", "the broadening in range", "broadening_tolerance_pct"),
    _rise("azimuth_width", "%", "the broadening in azimuth", "broadening_tolerance_pct"),
    _error("contrast", "%", "the change in contrast", _TEXTURE),
    _error("entropy", "%", "the change in entropy", _TEXTURE),
    _error("homogeneity", "%", "the change in homogeneity", _TEXTURE),
    _error("looks", "%", "the change in effective looks", _TEXTURE),
    _error("speckle_contrast", "%", "the change in speckle contrast", _TEXTURE),
    _error("range_grain", "%", "the change in range grain", _TEXTURE),
    _error("azimuth_grain", "%", "the change in azimuth grain", _TEXTURE),
    _error("brightness", "%", "the change in brightness", _TEXTURE),
    _rise("noise_spread", "dB", "the rise in the noise's spread", "noise_spread_tolerance_db"),
    _error("swath_tilt", "dB", "the change in tilt across the swath", "swath_tilt_tolerance_db"),
    _rise("scalloping", "dB", "the rise in scalloping", "scalloping_tolerance_db"),
    _rise("level_step", "dB", "the rise in the largest step", "step_tolerance_db"),
    _rise("azimuth_ambiguity", "dB", "the rise in the azimuth ambiguity ratio", _AMBIGUITY),
    _rise("range_ambiguity", "dB", "the rise in the range ambiguity ratio", _AMBIGUITY),
    _also_a_figure(_error("copol_gain", "dB", "the level of VV over HH",
                          "channel_gain_tolerance_db")),
    _also_a_figure(_error("copol_phase", "°", "the phase of VV against HH",
                          "channel_phase_tolerance_deg")),
    _also_a_figure(_rise("crosstalk", "%", "the cross-talk",
                         "crosstalk_tolerance_pct")),
    _also_a_figure(_error("crosspol_gain", "dB", "the gain of HV over VH",
                          "channel_gain_tolerance_db")),
    _also_a_figure(_error("crosspol_phase", "°", "the phase of HV against VH",
                          "channel_phase_tolerance_deg")),
    _error("crosspol_noise", "dB", "the unshared power of HV over VH",
           "channel_noise_tolerance_db"),
    _rise("dead_channel", "dB", "the gap between HV and VH", "channel_noise_tolerance_db"),
    _rise("crosspol_decorrelation", "%", "the loss of coherence between HV and VH",
          "channel_decorrelation_tolerance_pct"),
)
# fmt: on


class _Features(dict[str, Feature]):
    """It lists the features of the table, and also gives that of any name of telemetry."""

    def __missing__(self, name: str) -> Feature:
        if not name.startswith(TELEMETRY_PREFIX):
            raise KeyError(name)
        return Feature(name, "", name, source="telemetry", bad="either")


FEATURES = _Features({feature.name: feature for feature in _TABLE})


def features_of(*sources: Source) -> list[Feature]:
    return [feature for feature in FEATURES.values() if feature.source in sources]


def with_telemetry(names: Iterable[str]) -> list[Feature]:
    """Return all the features of the table, and then those among `names` that are telemetry."""
    reported = sorted({name for name in names if name.startswith(TELEMETRY_PREFIX)})
    return [FEATURES[name] for name in (*FEATURES, *reported)]
