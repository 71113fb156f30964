"""Repeated passes over a row of patches."""

import itertools
import math
import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from sarqa.numerics import Doubles
from sarqa.products import Image, Metadata, Reflector, write_sidecar
from sarqa.products.footprint import Corners, level_axes, points_of, trace
from sarqa.products.geolocation import centre_of
from sarqa.products.sampling import GroundSampling, in_file_axes
from sarqa.simulate._fault import Fault, Imperfections, range_factor, with_imperfections
from sarqa.simulate._ground import Ground
from sarqa.simulate._hardware import phasor
from sarqa.simulate._radar import Mode, Radar, form_image, fringes
from sarqa.simulate._scene import Scene
from sarqa.simulate._stripmap import Stripmap
from sarqa.simulate._terrain import Terrain
from sarqa.simulate._weather import Conditions, Weather, conditions_by_pass

_PATCH_TIME = timedelta(seconds=2)
_TURN_TIME = timedelta(minutes=10)
_USUAL_RANGE_M = 5000.0
_USUAL_MOTION_RAD = 0.3
_FRAME_STEP_DEG = 4.0
_REALISTIC_RADAR = Radar(slant_range_m=_USUAL_RANGE_M, mnr_db=-24.0, ambiguity_db=-30.0)


@dataclass(frozen=True, eq=False)
class SimulatedProduct:
    """An image or raw echoes, with the service's ids, and the fault that was put into it."""

    image: Image
    fault: Fault | None
    frame: int | None = None
    """In video, this is its number within the orbit."""

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Save it as `.npy` with a sidecar, in a folder that exists."""
        metadata = self.image.metadata
        part = f"frame{self.frame:03}" if self.frame else f"patch{metadata.patch_id:0>3}"
        path = Path(folder, f"pass{metadata.pass_id:0>2}-{part}.npy")
        write_sidecar(path, metadata)
        np.save(path, self.image.pixels)
        return path


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """Iterating gives the products in the order flown. Passes and patches count from 1.

    Each product can also be asked for alone, and does not depend on which others were.
    In video, a pass is an orbit, and `patches` are its frames, all of one patch.
    """

    patches: Sequence[Scene | Terrain]
    passes: int
    faults: Mapping[tuple[int, int], Fault] = field(default_factory=dict)
    """This is the fault of each product that has one, by (pass, patch)."""
    changes: Mapping[tuple[int, int], Scene | Terrain] = field(default_factory=dict)
    """New ground, by (pass, patch), replaces the patch from that pass on."""
    weather: Mapping[int, Weather] = field(default_factory=dict)
    """A pass that is left out is calm, and has no new rain. A `Scene` feels only the path loss."""
    hours_between_passes: float | None = None
    """If this is None, the next pass begins after a turn of ten minutes."""
    pauses_hours: Mapping[int, float] = field(default_factory=dict)
    """This is the further time that goes by before a pass, by pass."""
    radar: Radar = field(default_factory=Radar)
    """Its `ner_db` holds at its `slant_range_m`, or at 5 km if it has none."""
    slant_ranges_m: Mapping[tuple[int, int], float] = field(default_factory=dict)
    """This is the range of each product that is not at its usual one, by (pass, patch)."""
    imperfections: Imperfections = field(default_factory=Imperfections.none)
    margin_px: int = 16
    """Each patch of `Terrain` is cut from an image that is this much larger on every side."""
    echoes: Stripmap | None = None
    """If this is given, each pass begins with raw echoes of rough ground, as patch 0."""
    coregistered: bool = True
    states_ner: bool = True
    """Whether the metadata have `expected_ner_db`."""
    track_texture: bool = False
    radar_id: str = "sim-1"
    scene_id: str = "survey"
    place: tuple[float, float] = (-106.45, 34.95)
    """The first patch has this longitude and latitude. The others follow it along the track."""
    start: datetime = datetime(2026, 1, 1, 9, tzinfo=UTC)
    seed: int = 0

    def __post_init__(self) -> None:
        if not self._hours_apart > 0 or min(self.pauses_hours.values(), default=0) < 0:
            raise ValueError("each pass must come later than the one before")
        if self.margin_px < 0:
            raise ValueError("margin_px must be zero or more")

    def in_mode(self, mode: Mode) -> Self:
        """Return it as flown in a mode, with slow errors of motion and an autofocus to remove them.

        Stripmap has a resolution of 0.3 m. Video has as many frames, all of the first patch.
        """
        range_m = self.radar.slant_range_m or _USUAL_RANGE_M
        radar = replace(self.radar, mode=mode, autofocus=True, slant_range_m=range_m)
        imperfections = replace(self.imperfections, motion_rad=_USUAL_MOTION_RAD)
        patches = self.patches
        if mode == "stripmap":
            radar = replace(
                radar,
                range_resolution_m=0.3,
                azimuth_resolution_m=0.3,
                range_spacing_m=0.22,
                azimuth_spacing_m=0.22,
            )
        if mode == "video":
            imperfections = replace(imperfections, range_between_patches_pct=0)
            patches = [patches[0]] * len(patches)
        return replace(self, radar=radar, imperfections=imperfections, patches=patches)

    def __len__(self) -> int:
        return self.passes * len(self._patch_numbers())

    def __iter__(self) -> Iterator[SimulatedProduct]:
        for pass_number in range(1, self.passes + 1):
            for patch_number in self._patch_numbers():
                yield self.product(pass_number, patch_number)

    def product(self, pass_number: int, patch_number: int) -> SimulatedProduct:
        if not (1 <= pass_number <= self.passes and patch_number in self._patch_numbers()):
            raise IndexError(f"the flight has no patch {patch_number} on pass {pass_number}")
        conditions = self._conditions[pass_number - 1]
        patch = self.patches[patch_number - 1] if patch_number else _rough_ground()
        for earlier in range(1, pass_number + 1) if self.changes else ():
            patch = self.changes.get((earlier, patch_number), patch)
        image = self._image(patch, conditions, patch_number)

        pass_start = self.start + timedelta(hours=conditions.hours)
        frame = patch_number if self.radar.mode == "video" else None
        labels = Metadata(
            product_id=f"{self.radar_id}-{self.scene_id}-pass{pass_number}-patch{patch_number}",
            radar_id=self.radar_id,
            scene_id=self.scene_id,
            patch_id="1" if frame else str(patch_number),
            pass_id=str(pass_number),
            collected_at=pass_start + (patch_number - 1) * _PATCH_TIME,
            footprint=self._footprint(image, 1 if frame else patch_number)
            if patch_number
            else None,
            reflectors=self._stated_reflectors(patch) if isinstance(patch, Scene) else None,
            coregistered=self.coregistered if patch_number else None,
            track_texture=(self.track_texture and patch_number > 0) or None,
        )
        metadata = labels.over(image.metadata)
        if not self.states_ner:
            metadata = metadata.model_copy(update={"expected_ner_db": None})
        fault = self.faults.get((pass_number, patch_number))
        return SimulatedProduct(replace(image, metadata=metadata), fault, frame)

    def _image(self, patch: Scene | Terrain, conditions: Conditions, patch_number: int) -> Image:
        pass_number, errors = conditions.pass_number, self._errors(conditions, patch_number)
        radar = self._radar_at_range(pass_number, patch_number)
        turn_deg = _FRAME_STEP_DEG * (patch_number - 1) if radar.mode == "video" else 0
        radar = replace(radar, bearing_deg=radar.bearing_deg + turn_deg)
        if isinstance(patch, Scene):
            simulate = self.echoes.echoes if self.echoes and patch_number == 0 else radar.image
            seed = self.seed * len(self.patches) + patch_number
            return simulate(patch, seed=seed, pass_number=pass_number, fault=errors)

        if (patch, patch_number) not in self._grounds:
            seen = patch.turned(turn_deg) if turn_deg else patch
            ground = Ground(seen, self.margin_px, [self.seed, 10, patch_number])
            self._grounds[patch, patch_number] = ground
        ground = self._grounds[patch, patch_number]
        echo = ground.reflectivity(conditions)
        mean_sigma0 = float(np.mean(np.abs(echo) ** 2))
        echo *= fringes(radar, echo.shape, errors)
        echo *= phasor(ground.height_m * _relief_rad_per_m(radar, errors))
        rng = np.random.default_rng([self.seed, 9, pass_number, patch_number])
        pixels, metadata = form_image(radar, echo, mean_sigma0, errors, rng)

        margin = self.margin_px
        rows, cols = pixels.shape
        return Image.from_array(pixels[margin : rows - margin, margin : cols - margin], metadata)

    def _footprint(self, image: Image, patch_number: int) -> Corners | None:
        metadata, centre = image.metadata, points_of(self.place)
        bearing_rad = math.radians(metadata.bearing_deg or 0)
        sine, cosine = math.sin(bearing_rad), math.cos(bearing_rad)
        away, along = np.array([[-sine, -cosine], [cosine, -sine]]) @ level_axes(centre)
        spacing_m = np.array(GroundSampling.of(metadata).spacing_m)
        steps = spacing_m[:, np.newaxis] * in_file_axes(metadata, away, along)
        before_px = np.multiply(image.shape, in_file_axes(metadata, 0, patch_number - 1))

        def locate(pixels: Doubles) -> Doubles:
            return np.asarray(centre + (pixels + before_px - centre_of(image.shape)) @ steps)

        return trace(locate, image.shape)

    def _patch_numbers(self) -> range:
        if self.echoes:
            return range(len(self.patches) + 1)
        return range(1, len(self.patches) + 1)

    @property
    def _hours_apart(self) -> float:
        if self.hours_between_passes is not None:
            return self.hours_between_passes
        return (_TURN_TIME + len(self.patches) * _PATCH_TIME) / timedelta(hours=1)

    @cached_property
    def _conditions(self) -> list[Conditions]:
        waits_hours = [
            self._hours_apart + self.pauses_hours.get(pass_number, 0)
            for pass_number in range(2, self.passes + 1)
        ]
        hours = list(itertools.accumulate(waits_hours, initial=0.0))
        return conditions_by_pass(self.weather, hours)

    @cached_property
    def _grounds(self) -> dict[tuple[Terrain, int], Ground]:
        return {}

    def _radar_at_range(self, pass_number: int, patch_number: int) -> Radar:
        """Return the radar at one product's range. Its NER grows as the cube of the range."""
        usual_m = self.radar.slant_range_m or _USUAL_RANGE_M
        range_m = self.slant_ranges_m.get((pass_number, patch_number))
        if range_m is None:
            range_m = usual_m * range_factor(
                self.imperfections,
                seed=self.seed,
                pass_number=pass_number,
                patch_number=patch_number,
            )
        if range_m == usual_m:
            return self.radar
        ner_db = self.radar.ner_db + 30 * math.log10(range_m / usual_m)
        return replace(self.radar, slant_range_m=range_m, ner_db=ner_db)

    def _errors(self, conditions: Conditions, patch_number: int) -> Fault:
        """Return all that spoils one product: its fault, the path, and the imperfections."""
        fault = self.faults.get((conditions.pass_number, patch_number)) or Fault()
        loss_db = fault.power_loss_db + conditions.weather.path_loss_db
        imperfections = self.imperfections
        if self.coregistered:
            imperfections = replace(imperfections, shift_px=0.0)
        return with_imperfections(
            replace(fault, power_loss_db=loss_db),
            imperfections,
            seed=self.seed,
            pass_number=conditions.pass_number,
            patch_number=patch_number,
            hours=conditions.hours,
        )

    def _stated_reflectors(self, scene: Scene) -> list[Reflector] | None:
        """Return the scene's reflectors in the axes of the image, or None if it has none."""
        if not scene.reflectors:
            return None
        if self.radar.range_axis != 1:
            return list(scene.reflectors)
        return [
            reflector.model_copy(update={"row": reflector.col, "col": reflector.row})
            for reflector in scene.reflectors
        ]


@dataclass(frozen=True, eq=False, kw_only=True)
class TerrainFlight(Flight):
    """A flight by a radar that is never quite perfect, with half an hour between passes."""

    hours_between_passes: float = 0.5
    radar: Radar = _REALISTIC_RADAR
    imperfections: Imperfections = field(default_factory=Imperfections)


def _rough_ground() -> Scene:
    """Return ground that is uniform on the scale of the beam, with fine detail for map drift."""
    return Scene.uniform((128, 256)).textured(4, 1)


def _relief_rad_per_m(radar: Radar, errors: Fault) -> float:
    """Return the phase that a metre of height has, when the grazing angle is off by a little."""
    cos_grazing = math.cos(math.radians(radar.grazing_deg))
    return 4 * math.pi * math.radians(errors.grazing_offset_deg) / radar.wavelength_m / cos_grazing
