"""The one model behind request bodies, sidecars, file headers and `--set`."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import Field, ValidationError, model_validator

from sarqa.products._errors import MetadataError
from sarqa.products.fields import (
    Decibels,
    Label,
    Moment,
    Number,
    PathText,
    ProductId,
    StrictModel,
    explain,
)

GEOMETRY_KEYS = (
    "range_resolution_m",
    "azimuth_resolution_m",
    "range_spacing_m",
    "azimuth_spacing_m",
    "grazing_deg",
)
SERVICE_KEYS = ("radar_id", "scene_id", "patch_id", "pass_id")
DETECTED = ("amplitude", "power", "db")
_CALIBRATION_KEYS = ("calibration", "sigma0_scale")

_Length = Annotated[Number, Field(ge=1e-6, le=1e9)]
_Factor = Annotated[Number, Field(ge=1e-100, le=1e100)]
_Signed = Annotated[Number, Field(ge=-1e20, le=1e20)]
_Angle = Annotated[Number, Field(ge=-360, le=360)]


class Reflector(StrictModel):
    """A corner reflector or a transponder, and about where an image shows it."""

    name: Label
    row: Annotated[Number, Field(ge=0, le=2**31)]
    col: Annotated[Number, Field(ge=0, le=2**31)]
    rcs_dbsm: Decibels | None = None
    """Without it, only its focus is tracked."""
    search_px: Annotated[int, Field(ge=1, le=500)] = 32
    """How far from that place it may lie."""


def require_distinct(names: Iterable[Hashable]) -> None:
    if max(Counter(names).values(), default=0) > 1:
        raise ValueError("two reflectors of one patch have the same name")


class Metadata(StrictModel):
    """What is known about one product. Every key is optional; each check asks for what it needs."""

    product_id: ProductId | None = None
    """The sender's id for the product. The service derives one if it is absent."""
    path: PathText | None = None
    """The image file, under one of the service's product roots."""
    radar_id: Label | None = None
    scene_id: Label | None = None
    patch_id: Label | None = None
    """A piece of ground that is imaged again on every pass over the scene."""
    pass_id: Label | None = None
    collected_at: Moment | None = None
    """Orders the passes. A time without a zone is taken as UTC."""
    mode: Label | None = None
    """Baselines and noise histories never mix across modes."""
    polarization: Label | None = None
    """Baselines and noise histories never mix across polarizations."""

    kind: Literal["image", "raw"] | None = None
    """`raw` for echoes that have not been focused."""
    dataset: ProductId | None = None
    """Which of a file's images is meant: a variable's name, or a band's or a burst's number."""
    pixel_type: (
        Literal["complex", "interleaved", "amplitude_phase", "amplitude", "power", "db"] | None
    ) = None
    """What real numbers stand for. The last three are detected images."""
    fill_value: Number | None = None
    """Marks pixels that hold no data."""
    looks: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    """Of a detected image: how many independent looks went into each pixel."""

    range_resolution_m: _Length | None = None
    """In slant range."""
    azimuth_resolution_m: _Length | None = None
    range_spacing_m: _Length | None = None
    """In slant range."""
    azimuth_spacing_m: _Length | None = None
    grazing_deg: Annotated[Number, Field(gt=0, lt=90)] | None = None
    range_axis: Annotated[int, Field(ge=0, le=1)] | None = None
    """The array axis along which range grows: 0 (rows, the default) or 1."""

    calibration: _Factor | None = None
    """The amplitude factor C that makes |C·z|² a radar cross-section in m²."""
    sigma0_scale: _Factor | None = None
    """The power factor s in σ0 = s·|z|²."""
    expected_ner_db: Decibels | None = None
    """Wins over the radar's profile."""

    wavelength_m: _Length | None = None
    bearing_deg: _Angle | None = None
    """From the scene to the radar, clockwise from north."""
    squint_deg: _Angle | None = None
    """From the track to the line of sight: 90 is broadside to the right, and −90 to the left."""
    pitch_deg: _Angle | None = None
    slant_range_m: _Length | None = None
    """A noise budget, or an expectation that was learned, follows it."""
    prf_hz: _Factor | None = None

    velocity_m_per_s: _Length | None = None
    """From the ephemeris: the platform's speed, or for a satellite its effective velocity."""
    doppler_centroid_hz: _Signed | None = None
    """What the processor was told, which the echoes are held to."""
    chirp_rate_hz_per_s: _Signed | None = None
    """With `chirp_duration_s`, for echoes that are not yet compressed in range."""
    chirp_duration_s: _Factor | None = None
    adc_bits: Annotated[int, Field(ge=1, le=32)] | None = None
    """Of unsigned I and Q that do not fill their type. Zero is the middle of their range."""

    coregistered: bool | None = None
    """True if the image is already on its reference's pixel grid. Else it is registered first."""
    reference_id: ProductId | None = None
    """An earlier product of the same patch to pair with, in place of the latest good one."""
    coherence_path: PathText | None = None
    """The radar's own CCD image, to judge in place of a computed one."""

    reflectors: Annotated[list[Reflector], Field(max_length=100)] | None = None
    """Those in this image, in place of any that the radar's profile lists for its patch."""
    track_texture: bool | None = None
    """Wins over the radar's profile."""

    @model_validator(mode="after")
    def _one_calibration(self) -> Self:
        if self.calibration is not None and self.sigma0_scale is not None:
            raise ValueError("give calibration or sigma0_scale, not both")
        return self

    @model_validator(mode="after")
    def _distinct_reflectors(self) -> Self:
        require_distinct(it.name for it in self.reflectors or ())
        return self

    @classmethod
    def parse(cls, values: object) -> Self:
        """Validate a mapping, raising `MetadataError` with a one-line message."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise MetadataError(explain(error.errors())) from None

    @property
    def detected(self) -> bool:
        """The pixels have no phase."""
        return self.pixel_type in DETECTED

    def stated(self) -> dict[str, Any]:
        """The keys that have a value, ready for JSON."""
        return self.model_dump(mode="json", exclude_none=True)

    def over(self, weaker: "Metadata") -> Self:
        """This metadata, with its gaps filled from `weaker`.

        The two ways to state calibration count as one key.
        """
        shadowed = _CALIBRATION_KEYS if self.calibration or self.sigma0_scale else ()
        own, known = vars(self), vars(weaker).items()
        gaps = {key: it for key, it in known if it is not None and own[key] is None}
        return self.model_copy(update={key: gaps[key] for key in gaps.keys() - shadowed})

    def lacks(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is None]

    def require(self, *keys: str, to: str) -> list[Any]:
        """The values of `keys`, or a `MetadataError` that says which are needed, and what for."""
        if missing := self.lacks(*keys):
            raise MetadataError(
                f"metadata lacks {', '.join(missing)}, needed to {to}", missing=missing
            )
        return [getattr(self, key) for key in keys]
