"""A product as the API shows it. The fields of results come from the results' own types."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any, Literal, Self, TypeVar, get_type_hints

from pydantic import BaseModel, Field, create_model

from sarqa.causes import Cause
from sarqa.ccd import CcdResult
from sarqa.checks import CHECKS
from sarqa.checks.registry import packed, packed_type
from sarqa.features import Source, features_of
from sarqa.health.evidence.finding import Finding
from sarqa.health.product import Product, Results, Status
from sarqa.health.quality import Quality
from sarqa.health.verdict import JudgedPair
from sarqa.noise import NerResult
from sarqa.signs.sign import Signs
from service.api.openapi import field_docstrings

PublicStatus = Literal["queued", "running", "done", "failed", "withdrawn"]

STATUSES: dict[PublicStatus, tuple[Status, ...]] = {
    "queued": ("queued",),
    "running": ("running", "rechecked", "measured"),
    "done": ("done",),
    "failed": ("failed",),
    "withdrawn": ("withdrawn",),
}
"""A product that waits to be judged still counts as running."""

_Model = TypeVar("_Model", bound=BaseModel)


def _describe_signs(opening: str, source: Source) -> str:
    listed = (f"- `{sign.name}`: {sign.title}" for sign in features_of(source))
    return "\n".join([f"{opening} A sign that the data cannot show is left out.\n", *listed])


_IMAGE_SIGNS = _describe_signs(
    "These are the image's own signs of a fault. Raw echoes have none.", "image"
)
_PAIR_SIGNS = _describe_signs("These signs compare the image with its reference.", "pair")

_PAIR_DOCSTRINGS = field_docstrings(CcdResult) | field_docstrings(JudgedPair)
_VERDICT_FIELDS = {
    name: (annotation, Field(description=_PAIR_DOCSTRINGS.get(name)))
    for name, annotation in get_type_hints(JudgedPair).items()
    if name != "result"
}
_FIGURE_FIELDS = {
    name: (annotation | None, Field(None, description=_PAIR_DOCSTRINGS.get(name)))
    for name, annotation in get_type_hints(CcdResult).items()
    if name not in (*_VERDICT_FIELDS, "method")
} | {"signs": (Signs | None, Field(None, description=_PAIR_SIGNS))}
_CHECK_FIELDS = {
    check.name: (packed_type(check) | None, Field(None, description=check.description))
    for check in CHECKS
}


def public_status(product: Product) -> PublicStatus:
    return next(name for name, group in STATUSES.items() if product.status in group)


def _with_fields(fields: Mapping[str, Any]) -> Callable[[type[_Model]], type[_Model]]:
    """Add fields to a model after its own."""
    return lambda model: create_model(
        model.__name__, __base__=model, __doc__=model.__doc__, __module__=__name__, **fields
    )


@_with_fields(_VERDICT_FIELDS | _FIGURE_FIELDS)
class CcdView(BaseModel):
    """A pair's verdict and figures. The figures are null if the images cannot be compared.

    `baseline` is what the pair was judged against. `reference_id` is null only for the radar's own
    CCD image, if its reference is not known.
    """

    @classmethod
    def of(cls, pair: JudgedPair) -> Self:
        figures = vars(pair.result) if pair.result else {}
        return cls.model_validate(figures | vars(pair))


@_with_fields(_CHECK_FIELDS)
class ProductView(BaseModel):
    """A product, with its status and its results."""

    product_id: str
    """The sender's id for the product, or one that the service has derived."""
    status: PublicStatus
    """The results are complete once this is `done`."""
    quality: Quality
    """Whether the image is fit for use, whoever is to blame."""
    quality_reason: str
    """Why it has that quality, in words."""
    cause: Cause | None
    """What has spoiled the image, or may have if its quality is `unknown`. Otherwise None."""
    error: str | None
    """Why the product has failed, or None if it has not."""
    radar_id: str
    """The radar that took the image."""
    scene_id: str
    """The scene that holds the patch."""
    patch_id: str
    """The piece of ground that the image shows."""
    pass_id: str
    """The pass on which the image was taken."""
    derived: list[str] = Field(default_factory=list)
    """These of the four ids were not given, and were derived from the header."""
    flight_id: str | None
    """The flight on which the image was taken, if that is stated."""
    mode: str | None
    """The radar's mode, if that is stated."""
    polarization: str | None
    """The polarization, if that is stated."""
    collected_at: datetime | None
    """When the image was taken, if that is stated."""
    received_at: datetime
    """When the product was first posted."""
    finished_at: datetime | None
    """When its check ended, or None while it is queued or running."""
    path: str
    """The image file."""
    metadata: dict[str, Any]
    """The keys that are known, from the request, or else the sidecar, or else the header."""
    warnings: list[str]
    """What looks wrong with the file or its metadata, in sentences."""
    parts: list[str] | None = None
    """In the answer to a post that has given several products, these are the ids of them all."""
    ner: NerResult | None
    """The image's noise floor. It is None until it is measured, and for raw echoes."""
    ccd: CcdView | None
    """The comparison with the reference. It is None if the product has no reference."""
    signs: Signs | None = Field(description=_IMAGE_SIGNS)
    finding: Finding | None
    """This is what the signs show to be wrong. The radar is blamed only if it is `confirmed`."""

    @classmethod
    def of(cls, product: Product) -> Self:
        results = Results() if product.status == "withdrawn" else product.results
        shown = {
            "status": public_status(product),
            "derived": product.derived_keys,
            "flight_id": product.flight_id or None,
            "mode": product.mode or None,
            "polarization": product.polarization or None,
            "collected_at": product.metadata.get("collected_at"),
            "quality_reason": product.why,
            "path": product.path,
            "ner": results.ner,
            "signs": results.signs,
            "ccd": CcdView.of(results.ccd) if results.ccd else None,
        }
        return cls.model_validate(vars(product) | shown | packed(results.checks))
