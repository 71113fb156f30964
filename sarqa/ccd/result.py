"""What comes of comparing two passes."""

from dataclasses import dataclass
from typing import Literal

from sarqa.ccd._geometry import Geometry
from sarqa.ccd._register import Registration
from sarqa.numerics import Floats, Mask

Method = Literal["guarded", "paper"]
SinglePass = Literal["ok", "phenomenology", "suspect"]
Cause = Literal["geometry", "misregistration", "defocus", "low_power", "noise", "unknown"]


@dataclass(frozen=True, kw_only=True)
class CcdResult:
    """One pair's figures. Means and shares are over the windows that touch no fill."""

    mean_coherence: float
    coherence_without_low_snr: float | None
    """None if the mask leaves nothing."""
    coherence_without_high_snr_low_ccd: float | None
    low_snr_pct: float
    """Incoherent and dark: shadow, water, road."""
    high_snr_low_ccd_pct: float
    """Incoherent although bright: change on the ground, or a fault."""
    valid_pct: float
    single_pass: SinglePass
    geometry: Geometry | None = None
    """None if the metadata do not allow the passes' viewing angles to be compared."""
    allowed_coherence: float | None = None
    """What the geometry and the expected noise allow on the scene's typical ground."""
    cause: Cause | None = None
    """None for a pair that meets the requirement."""
    evidence: str | None = None
    """For the cause, as a clause."""
    restored_coherence: float | None = None
    """After the repair that names the cause."""
    registration: Registration | None = None
    """None for a pair that was judged as delivered."""
    trimmed: bool = False
    """Both images were cut to their common band."""
    own_ccd: bool = False
    """The coherence is that of the radar's own CCD image."""
    brightness_change_db: float | None
    """The repeat's mean σ0 over the reference's, if both are calibrated."""
    calibrated: bool
    duplicate: bool
    """The two images hold the same data, which says nothing about the radar."""
    window_px: tuple[int, int]
    fringe_cycles_per_px: tuple[float, float]
    method: Method

    @property
    def off_track(self) -> bool:
        return self.geometry is not None and not self.geometry.within_tolerance


@dataclass(frozen=True, eq=False, kw_only=True)
class CcdMaps:
    """A pair's figures with the images behind them, on the repeat's grid."""

    result: CcdResult
    coherence: Floats
    """NaN where the window touches fill or the image's edge."""
    low_snr: Mask
    high_snr_low_ccd: Mask
