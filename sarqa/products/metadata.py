"""The metadata model that request bodies, sidecars, file headers and `--set` all share."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from sarqa.products._errors import MetadataError
from sarqa.products.fields import (
    Decibels,
    IsoTime,
    Label,
    Number,
    PathText,
    ProductId,
    StrictModel,
    describe_validation_errors,
)
from sarqa.products.footprint import Footprint
from sarqa.products.telemetry import Telemetry
from sarqa.products.tiles import describe_region, parse_region

GEOMETRY_KEYS = (
    "range_resolution_m",
    "azimuth_resolution_m",
    "range_spacing_m",
    "azimuth_spacing_m",
    "grazing_deg",
)
SERVICE_KEYS = ("radar_id", "scene_id", "patch_id", "pass_id")
DETECTED = ("amplitude", "power", "db")
CALIBRATION_KEYS = ("calibration", "sigma0_scale")

_Length = Annotated[Number, Field(ge=1e-6, le=1e9)]
_Factor = Annotated[Number, Field(ge=1e-100, le=1e100)]
_Signed = Annotated[Number, Field(ge=-1e20, le=1e20)]
_Angle = Annotated[Number, Field(ge=-360, le=360)]
_Region = Annotated[Label, AfterValidator(lambda text: describe_region(parse_region(text)))]

DIAGNOSTIC = "diagnostic"
RECEIVE_ONLY = "receive-only"

UNJUDGED_MODES = {
    DIAGNOSTIC: "in a diagnostic mode, which bypasses a part of the receiver",
    RECEIVE_ONLY: "in a receive-only mode, with the transmitter off",
}
"""Each description completes the phrase "It was taken"."""


class Reflector(StrictModel):
    """A corner reflector or a transponder, with its approximate position in an image."""

    name: Label
    """A name that no other reflector of the patch has."""
    row: Annotated[Number, Field(ge=0, le=2**31)]
    """The approximate row of the reflector in the image."""
    col: Annotated[Number, Field(ge=0, le=2**31)]
    """The approximate column of the reflector in the image."""
    rcs_dbsm: Decibels | None = None
    """The reflector's known RCS. Without it, only the reflector's focus is tracked."""
    search_px: Annotated[int, Field(ge=1, le=500)] = 32
    """The reflector is searched for within this distance of `row` and `col`."""


class OtherChannel(StrictModel):
    """Where to find another polarization of the same acquisition."""

    polarization: Annotated[
        Literal["HH", "HV", "VH", "VV"], BeforeValidator(lambda text: str(text).strip().upper())
    ]
    """What was sent, and then what was received."""
    path: PathText | None = None
    """Its file, by default the product's own. A relative path starts from the product's folder."""
    dataset: ProductId | None = None
    """Chooses one of that file's images."""

    @model_validator(mode="after")
    def _require_a_place(self) -> Self:
        if not (self.path or self.dataset):
            raise ValueError("give the channel's path, its dataset or both")
        return self


def require_distinct_reflectors(names: Iterable[Hashable]) -> None:
    if max(Counter(names).values(), default=0) > 1:
        raise ValueError("two reflectors of one patch have the same name")


class Metadata(StrictModel):
    """What is known about one product. Every key is optional; each check asks for what it needs."""

    product_id: ProductId | None = None
    """The sender's id for the product. The service derives one if it is absent."""
    path: PathText | None = None
    """The image file, under one of the service's product roots."""
    radar_id: Label | None = None
    """The radar that took the image. Each radar has its own profile, health and alerts."""
    scene_id: Label | None = None
    """The area that is flown again and again. It is made up of patches."""
    patch_id: Label | None = None
    """A piece of ground that is imaged again on every pass over the scene."""
    pass_id: Label | None = None
    """One flight past the scene, which images each of its patches."""
    flight_id: Label | None = None
    """Tells apart flights whose passes have the same ids. Without it, their times do."""
    collected_at: IsoTime | None = None
    """The time of collection, which orders the passes. A time without a zone is taken as UTC."""
    mode: Label | None = None
    """Each mode has its own baselines and noise history."""
    polarization: Label | None = None
    """Each polarization has its own baselines and noise history."""

    kind: Literal["image", "raw"] | None = None
    """Use `raw` for echoes that have not been focused."""
    dataset: ProductId | None = None
    """Chooses one of a file's images, by a variable's name or a band's or burst's number."""
    region: _Region | None = None
    """Only this part of the image is the product: ROW,COL,ROWS,COLS."""
    footprint: Footprint | None = None
    """The whole image's corners on the ground, each as [longitude, latitude] in degrees."""
    burst_lines: Annotated[int, Field(ge=2, le=2**31)] | None = None
    """The length of a burst along azimuth, in pixels, if the image was taken in bursts."""
    pixel_type: (
        Literal["complex", "interleaved", "amplitude_phase", "amplitude", "power", "db"] | None
    ) = None
    """Says how to read real-valued pixels. `amplitude`, `power` and `db` are detected images."""
    fill_value: Number | None = None
    """Pixels with this value hold no data."""
    looks: Annotated[Number, Field(ge=1, le=1e4)] | None = None
    """The number of independent looks in each pixel of a detected image."""
    noise_subtracted: bool | None = None
    """True if the noise was subtracted from the pixels. The product then says nothing about it."""

    range_resolution_m: _Length | None = None
    """The resolution in slant range, not ground range."""
    azimuth_resolution_m: _Length | None = None
    """The resolution along azimuth."""
    range_spacing_m: _Length | None = None
    """The pixel spacing in slant range, not ground range."""
    azimuth_spacing_m: _Length | None = None
    """The pixel spacing along azimuth."""
    grazing_deg: Annotated[Number, Field(gt=0, lt=90)] | None = None
    """The angle between the line of sight and the ground."""
    range_axis: Annotated[int, Field(ge=0, le=1)] | None = None
    """The array axis along which range grows: 0 (rows, the default) or 1."""

    calibration: _Factor | None = None
    """The amplitude factor C that makes |C·z|² a radar cross-section in m²."""
    sigma0_scale: _Factor | None = None
    """The power factor s in σ0 = s·|z|²."""
    expected_ner_db: Decibels | None = None
    """The expected noise floor. It takes precedence over the radar's profile."""

    wavelength_m: _Length | None = None
    """The wavelength at the radar's centre frequency."""
    bearing_deg: _Angle | None = None
    """The direction from the scene to the radar, clockwise from north."""
    squint_deg: _Angle | None = None
    """The angle on the ground from the track to the line of sight: ±90 is broadside, + right."""
    cone_deg: _Angle | None = None
    """The same angle in space, which sets the Doppler rate. Without it, `squint_deg` stands in."""
    pitch_deg: _Angle | None = None
    """The climb of the flight path, which is not the attitude of the platform."""
    slant_range_m: _Length | None = None
    """An expected NER that comes from a noise budget, or was learned, is adjusted to this range."""
    prf_hz: _Factor | None = None
    """The pulse repetition frequency."""

    velocity_m_per_s: _Length | None = None
    """The platform's speed from the ephemeris. For orbital echoes, the effective velocity."""
    doppler_centroid_hz: _Signed | None = None
    """The centroid that the processor used. The one measured in the echoes is compared to it."""
    chirp_rate_hz_per_s: _Signed | None = None
    """Give this and `chirp_duration_s` for echoes that are not yet compressed in range."""
    chirp_duration_s: _Factor | None = None
    """The length of the transmitted pulse."""
    adc_bits: Annotated[int, Field(ge=1, le=32)] | None = None
    """The bits that unsigned I and Q use, if fewer than their type has. Mid-range means zero."""

    coregistered: bool | None = None
    """True if the image is already on its reference's pixel grid. If not, it is registered."""
    reference_id: ProductId | None = None
    """An earlier product of the same patch to pair with, in place of the latest good one."""
    coherence_path: PathText | None = None
    """The radar's own CCD image. If it is given, it is judged in place of a computed one."""
    telemetry: Telemetry | None = None
    """Numbers that the radar has reported with the image, by name, such as temperatures."""

    reflectors: Annotated[list[Reflector], Field(max_length=100)] | None = None
    """The reflectors in this image. They replace those that the profile lists for its patch."""
    channels: Annotated[list[OtherChannel], Field(max_length=4)] | None = None
    """The acquisition's other polarizations, if their names do not show them. `[]` means none."""
    track_texture: bool | None = None
    """Whether to track the patch's texture. It takes precedence over the radar's profile."""
    track_swath: bool | None = None
    """Whether to follow the swath's profiles. It takes precedence over the radar's profile."""

    @model_validator(mode="after")
    def _require_one_calibration(self) -> Self:
        if self.calibration is not None and self.sigma0_scale is not None:
            raise ValueError("give calibration or sigma0_scale, not both")
        return self

    @model_validator(mode="after")
    def _require_distinct_reflectors(self) -> Self:
        require_distinct_reflectors(reflector.name for reflector in self.reflectors or ())
        return self

    @classmethod
    def parse(cls, values: object) -> Self:
        """Validate a mapping, raising `MetadataError` with a one-line message."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise MetadataError(describe_validation_errors(error.errors())) from None

    @property
    def detected(self) -> bool:
        """Whether the pixels are detected, which means that they have no phase."""
        return self.pixel_type in DETECTED

    def stated(self) -> dict[str, Any]:
        """Return the keys that have a value, as a dictionary that is ready for JSON."""
        return self.model_dump(mode="json", exclude_none=True)

    def over(self, weaker: "Metadata") -> Self:
        """Return this metadata, with its missing values taken from `weaker`.

        `calibration` and `sigma0_scale` count as one key: if this has either, neither is taken.
        `cone_deg` is not taken without its `squint_deg`. Telemetry is taken name by name.
        """
        own = vars(self)
        inherited = {
            key: value
            for key, value in vars(weaker).items()
            if value is not None and own[key] is None
        }
        if self.calibration or self.sigma0_scale:
            for key in CALIBRATION_KEYS:
                inherited.pop(key, None)
        if self.squint_deg not in (None, weaker.squint_deg):
            inherited.pop("cone_deg", None)
        if self.telemetry is not None and weaker.telemetry:
            inherited["telemetry"] = weaker.telemetry | self.telemetry
        return self.model_copy(update=inherited)

    def lacks(self, *keys: str) -> list[str]:
        return [key for key in keys if getattr(self, key) is None]

    def require(self, *keys: str, to: str) -> list[Any]:
        """Return the values of `keys`, or raise a `MetadataError` that names the missing ones.

        `to` gives the purpose, and completes the phrase "needed to" in the message.
        """
        if missing := self.lacks(*keys):
            raise MetadataError(
                f"metadata lacks {', '.join(missing)}, needed to {to}", missing=missing
            )
        return [getattr(self, key) for key in keys]
