"""Every figure that is followed from product to product. Charts, CSV and API read this table."""

from dataclasses import KW_ONLY, dataclass
from typing import Literal

Source = Literal["image", "pair", "noise", "coherence", "indicator", "trend"]
"""A feature is a sign of one `image` or of a `pair`, a figure of the `noise` or of the `coherence`,
a check's `indicator` (which is zero on a healthy radar), or a `trend` over many products."""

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

    @property
    def is_the_radars(self) -> bool:
        """Whether it is a sign that a healthy radar keeps alike on any ground."""
        return self.source in ("image", "pair") and bool(self.tolerance_key)

    @property
    def spaced_unit(self) -> str:
        """The unit as it follows a number."""
        return self.unit if self.unit[:1] in ("", "%", "°") else f" {self.unit}"

    def text(self, value: float) -> str:
        return f"{value:z.{self.digits}f}{self.spaced_unit}"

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
    source: Source, name: str, unit: str, title: str, tolerance_key: str, ideal: float | None = 0.0
) -> Feature:
    digits = {"dB": 1, "%": 0}.get(unit, 2)
    return Feature(
        name, unit, title, source=source, digits=digits, ideal=ideal, tolerance_key=tolerance_key
    )


def _rise(name: str, unit: str, title: str, tolerance_key: str) -> Feature:
    return Feature(name, unit, title, source="indicator", ideal=0, tolerance_key=tolerance_key)


def _error(name: str, unit: str, title: str, tolerance_key: str) -> Feature:
    return Feature(
        name, unit, title, source="indicator", ideal=0, tolerance_key=tolerance_key, bad="either"
    )


_DEFOCUS, _JITTER = "defocus_tolerance_rad", "jitter_tolerance_rad"
_TEXTURE, _AMBIGUITY = "texture_tolerance_pct", "ambiguity_tolerance_db"

# fmt: off
_TABLE = (
    Feature("ner_db", "dB", "the noise floor (NER)", source="noise"),
    Feature("uncertainty_db", "dB", "the uncertainty of the noise floor", source="noise"),
    Feature("expected_ner_db", "dB", "the expected NER", source="noise"),
    Feature("scene_mean_db", "dB", "the mean σ0 of the scene", source="noise"),
    Feature("ner_trend", "dB/h", "the trend of the noise floor", source="trend", digits=2),

    Feature("mean_coherence", "", "the mean coherence", source="coherence", digits=2),
    Feature("coherence_without_low_snr", "", "the mean coherence of bright ground",
            source="coherence", digits=2),
    Feature("low_snr_pct", "%", "the share that is dark and incoherent", source="coherence"),
    Feature("high_snr_low_ccd_pct", "%", "the share that is bright but incoherent",
            source="coherence"),
    Feature("valid_pct", "%", "the share that could be compared", source="coherence"),
    Feature("restored_coherence", "", "the mean coherence after correction in software",
            source="coherence", digits=2),

    Feature("ground_db", "dB", "the level of the ground", source="image"),
    Feature("lit_db", "dB", "the level of the brighter ground", source="image"),
    Feature("points_db", "dB", "the level of the brightest points", source="image"),
    Feature("points_pct", "%", "the brightest points' share of the image's power", source="image",
            digits=0),
    Feature("point_contrast_db", "dB", "the brightest points' height over any peak of speckle",
            source="image"),
    Feature("mean_db", "dB", "the mean level", source="image"),
    Feature("dark_db", "dB", "the level of the darkest spots", source="image"),
    Feature("dark_speckle_db", "dB", "the speckle of the darkest spots", source="image"),
    Feature("shadows", "", "the number of separate darkest spots", source="image", digits=0),
    Feature("range_tilt_db", "dB", "the tilt of the brightness in range", source="image"),
    Feature("azimuth_tilt_db", "dB", "the tilt of the brightness in azimuth", source="image"),
    # A fence or a railway draws a line too, so no value is ideal.
    _sign("image", "line_db", "dB", "the brightest line at one range", "line_tolerance_db", None),
    Feature("line_place_px", "pixels", "the range of the brightest line", source="image", digits=0),
    _sign("image", "azimuth_defocus_rad", "rad", "the defocus in azimuth", _DEFOCUS),
    _sign("image", "range_defocus_rad", "rad", "the defocus in range", _DEFOCUS),
    # The filters of a healthy radar leave its spectrum about 10% uneven.
    _sign("image", "holes_pct", "%", "the unevenness of the azimuth spectrum",
          "holes_tolerance_pct", ideal=10.0),
    Feature("notch_place_pct", "%", "the place of a lone hole in the Doppler band",
            source="image", digits=0),
    # Filters and distant emitters leave peaks of a few dB in the spectra of real, healthy radars.
    _sign("image", "peak_db", "dB", "the highest peak of the range spectrum", "peak_tolerance_db",
          ideal=3.0),
    Feature("peak_width_bins", "bins", "the width of the range spectrum's peak", source="image",
            digits=0),
    _sign("image", "bursts_db", "dB", "the excess of the strongest pulses", "peak_tolerance_db",
          ideal=3.0),
    Feature("doppler_centre_pct", "%", "the centre of the Doppler band over the sampling rate",
            source="image"),
    Feature("doppler_tilt_db", "dB", "the tilt of the Doppler spectrum", source="image", ideal=0,
            tolerance_key="doppler_tilt_tolerance_db", bad="either"),
    Feature("range_resolution_m", "m", "the width of bright points in range", source="image",
            digits=2),
    Feature("azimuth_resolution_m", "m", "the width of bright points in azimuth", source="image",
            digits=2),
    Feature("range_pslr_db", "dB", "the highest sidelobe in range", source="image"),
    Feature("azimuth_pslr_db", "dB", "the highest sidelobe in azimuth", source="image"),
    Feature("echo_db", "dB", "the level of the paired echoes", source="image"),
    Feature("echo_offset_px", "pixels", "the distance of the paired echoes", source="image",
            digits=0),
    _sign("image", "mirror", "", "the correlation of the image with its mirror image",
          "mirror_tolerance"),
    # Gaussian echoes have a kurtosis of 2, and clipping lowers it.
    Feature("kurtosis", "", "the kurtosis of the phase history", source="image", digits=2,
            ideal=2.0, tolerance_key="kurtosis_tolerance", bad="low"),

    # Phase errors are rms over the weighted band.
    _sign("pair", "azimuth_phase_rad", "rad", "the smooth phase error across the aperture",
          _DEFOCUS),
    _sign("pair", "local_phase_rad", "rad", "the phase error in parts of the image", _DEFOCUS),
    _sign("pair", "range_phase_rad", "rad", "the phase error across the pulse", _DEFOCUS),
    _sign("pair", "phase_jitter_rad", "rad", "the phase error from pulse to pulse", _JITTER),
    _sign("pair", "timing_jitter_rad", "rad", "the timing error from pulse to pulse", _JITTER),
    Feature("unrepeated_db", "dB", "the least power that does not repeat", source="pair"),
    Feature("lit_unrepeated_db", "dB", "the least power that does not repeat on coherent ground",
            source="pair"),
    Feature("box_repeated_pct", "%", "the share of the noise box's power that repeats",
            source="pair", digits=0),
    Feature("stable_change_db", "dB", "the change in level of ground that stayed coherent",
            source="pair"),
    Feature("stable_range_tilt_db", "dB", "the tilt of that change in range", source="pair"),
    Feature("stable_azimuth_tilt_db", "dB", "the tilt of that change in azimuth", source="pair"),

    _error("iq_gain", "dB", "the gain of I over Q", "iq_gain_tolerance_db"),
    _error("iq_phase", "°", "the non-orthogonality of I and Q", "iq_phase_tolerance_deg"),
    _rise("iq_bias", "% of the signal", "the bias of I or Q", "iq_bias_tolerance_pct"),
    _rise("saturation", "%", "saturation", "max_saturation_pct"),
    _error("doppler_centroid", "% of the PRF", "the Doppler centroid's error",
           "doppler_tolerance_pct"),
    _error("doppler_rate", "%", "the Doppler rate's error", "doppler_rate_tolerance_pct"),
    _error("calibration", "dB", "the calibration error", "calibration_tolerance_db"),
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
)
# fmt: on

FEATURES = {feature.name: feature for feature in _TABLE}


def features_of(*sources: Source) -> list[Feature]:
    return [feature for feature in FEATURES.values() if feature.source in sources]
