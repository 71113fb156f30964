"""The thresholds by which a pair is judged, and the results of comparing two passes."""

from dataclasses import dataclass, field
from typing import Annotated, Literal

from pydantic import Field

from sarqa.causes import Cause
from sarqa.ccd._register import Model, Registration
from sarqa.ccd.geometry import Geometry
from sarqa.numerics import Floats, Mask
from sarqa.products.fields import Decibels, Number, StrictModel
from sarqa.result import Result
from sarqa.signs.sign import Signs

_Coherence = Annotated[Number, Field(ge=0, le=1)]

Method = Literal["guarded", "paper"]
SinglePass = Literal["ok", "phenomenology", "suspect"]


class CcdThresholds(StrictModel):
    """The thresholds of the CCD check.

    The defaults are Raynal and Bickel's, for fine resolution at short range.
    """

    dark_threshold_db: Decibels = -25.0
    """Ground with a lower σ0, in either image, is low-SNR."""
    low_coherence: _Coherence = 0.6
    """A pixel with less coherence is dark in the CCD image."""
    required_coherence: _Coherence = 0.6
    """The mean coherence that a pair must reach."""
    share_threshold_pct: Annotated[Number, Field(ge=0, le=100)] = 20.0
    """The limit on the share of bright but incoherent pixels, and on its rise over the baseline."""
    window_cells: Annotated[Number, Field(ge=2, le=50)] = 5.0
    """The side of the coherence window, in resolution cells."""


@dataclass(frozen=True, kw_only=True)
class CcdResult(Result):
    """One pair's figures. Means and shares are over the windows that touch no fill."""

    mean_coherence: float
    """The mean coherence of the two images, from 0 to 1."""
    coherence_without_low_snr: float | None
    """The mean coherence outside the low-SNR mask, or None if the mask covers everything."""
    coherence_without_high_snr_low_ccd: float | None
    """The mean coherence without the bright but incoherent ground, or None if that is all."""
    low_snr_pct: float
    """The share that is incoherent and dark, such as shadow, water or road."""
    high_snr_low_ccd_pct: float
    """The share that is incoherent but bright, because of change on the ground or a fault."""
    valid_pct: float
    """The share of the coherence windows that touch no fill."""
    single_pass: SinglePass
    """What this pair alone shows. `phenomenology` means that the ground explains the loss."""
    geometry: Geometry | None = None
    """How the passes' viewing angles differ, or None if the metadata do not say."""
    allowed_coherence: float | None = None
    """The coherence that the geometry and the expected noise allow on typical ground."""
    cause: Cause | None = None
    """Why the coherence is too low, or None if the pair meets the requirement."""
    evidence: str | None = None
    """The evidence for the cause, worded as a clause."""
    restored_coherence: float | None = None
    """The mean coherence after the repair that identified the cause."""
    repair: Model | None = None
    """If registering the pair has restored it, this is how the shift varied over the image."""
    registration: Registration | None = None
    """How the pair was registered, or None if it was judged as delivered."""
    trimmed: bool = False
    """True if both images were trimmed to their common band."""
    flattened: bool = False
    """True if the fringes were bent, as relief bends them, and were removed place by place."""
    own_ccd: bool = False
    """True if the coherence is that of the radar's own CCD image."""
    reference_copy: bool = False
    """True if the reference's file had gone, and the copy that the service keeps was used."""
    reference_part: str | None = None
    """If that copy is only a part of the image, the figures are of this ROW,COL,ROWS,COLS."""
    brightness_change_db: float | None
    """The repeat's mean σ0 relative to the reference's, if both are calibrated."""
    calibrated: bool
    """True if both images are calibrated."""
    duplicate: bool
    """True if the two images hold the same data, which says nothing about the radar."""
    window_px: tuple[int, int]
    """The size of the coherence window, in rows and columns."""
    fringe_cycles_per_px: tuple[float, float]
    """The phase ramp between the images that was removed, along rows and columns."""
    method: Method
    """`paper` is the published method, and `guarded` adds sarqa's safeguards to it."""
    signs: Signs = field(default_factory=dict, hash=False)
    """The signs of a fault that the pair shows, by name. The paper's method measures none."""

    @property
    def off_track(self) -> bool:
        return self.geometry is not None and not self.geometry.within_tolerance


@dataclass(frozen=True, eq=False, kw_only=True)
class CcdMaps:
    """A pair's figures with the images behind them, on the repeat's grid."""

    result: CcdResult
    coherence: Floats
    """The coherence of each pixel. It is NaN where the window touches fill or the image's edge."""
    low_snr: Mask
    high_snr_low_ccd: Mask
