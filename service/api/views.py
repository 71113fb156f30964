"""A product as the API shows it."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from sarqa.ccd import Geometry, Registration
from sarqa.ccd.result import Cause, SinglePass
from sarqa.health import Baseline, CcdVerdict
from sarqa.noise import NerResult
from sarqa.processor import RawResult, ReflectorResult, TextureComparison, TextureResult
from sarqa.store.products import Product, Status

PublicStatus = Literal["queued", "running", "done", "failed"]

STATUSES: dict[PublicStatus, tuple[Status, ...]] = {
    "queued": ("queued",),
    "running": ("running", "measured"),
    "done": ("done",),
    "failed": ("failed",),
}
"""A product that waits for the verdict on an earlier pass still counts as running."""


def public_status(product: Product) -> PublicStatus:
    return "running" if product.status == "measured" else product.status


class CcdView(BaseModel):
    """A pair's verdict and figures. The figures are null if the images cannot be compared."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    reference_id: str | None
    """Null only for the radar's own CCD image, if its reference is not known."""
    verdict: CcdVerdict
    reason: str
    cause: Cause | None
    baseline: Baseline | None
    """What the pair was judged against."""
    mean_coherence: float | None = None
    coherence_without_low_snr: float | None = None
    coherence_without_high_snr_low_ccd: float | None = None
    low_snr_pct: float | None = None
    high_snr_low_ccd_pct: float | None = None
    valid_pct: float | None = None
    single_pass: SinglePass | None = None
    geometry: Geometry | None = None
    allowed_coherence: float | None = None
    evidence: str | None = None
    restored_coherence: float | None = None
    registration: Registration | None = None
    trimmed: bool | None = None
    own_ccd: bool | None = None
    brightness_change_db: float | None = None
    calibrated: bool | None = None
    duplicate: bool | None = None
    window_px: tuple[int, int] | None = None
    fringe_cycles_per_px: tuple[float, float] | None = None


@dataclass(frozen=True, kw_only=True)
class TextureView(TextureComparison, TextureResult):
    """A texture, and how it compares with the first of its patch."""


class ProductView(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    product_id: str
    status: PublicStatus
    error: str | None
    radar_id: str
    scene_id: str
    patch_id: str
    pass_id: str
    mode: str | None
    polarization: str | None
    collected_at: datetime | None
    received_at: datetime
    finished_at: datetime | None
    path: str
    metadata: dict[str, Any]
    """The request over the sidecar and, once the file has been read, over its header."""
    warnings: list[str]
    ner: NerResult | None
    ccd: CcdView | None
    """Null without a reference."""
    raw: RawResult | None = None
    """For raw echoes, which have neither `ner` nor `ccd`."""
    reflectors: list[ReflectorResult] | None = None
    texture: TextureView | None = None

    @classmethod
    def of(cls, product: Product) -> Self:
        return cls.model_validate(
            vars(product)
            | (product.checks or {})
            | {
                "status": public_status(product),
                "mode": product.mode or None,
                "polarization": product.polarization or None,
                "collected_at": product.metadata.get("collected_at"),
                "path": product.request["path"],
            }
        )
