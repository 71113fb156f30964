"""Repeated passes over a row of patches."""

import os
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from sarqa.products import Image, Metadata, Reflector, write_sidecar
from sarqa.simulate._fault import Fault
from sarqa.simulate._radar import Radar
from sarqa.simulate._scene import Scene
from sarqa.simulate._stripmap import Stripmap

_PATCH_TIME = timedelta(seconds=2)
_TURN_TIME = timedelta(minutes=10)


@dataclass(frozen=True, eq=False)
class SimulatedProduct:
    """An image or raw echoes, with the service's ids, and the fault that was put into it."""

    image: Image
    fault: Fault | None

    def write(self, folder: str | os.PathLike[str]) -> Path:
        """Save it as `.npy` with a sidecar, in a folder that exists."""
        metadata = self.image.metadata
        path = Path(folder, f"pass{metadata.pass_id:0>2}-patch{metadata.patch_id:0>3}.npy")
        write_sidecar(path, metadata)
        np.save(path, self.image.pixels)
        return path


@dataclass(frozen=True, eq=False, kw_only=True)
class Flight:
    """Iterating gives the products in the order flown. Passes and patches count from 1."""

    patches: Sequence[Scene]
    passes: int
    faults: Mapping[tuple[int, int], Fault] = field(default_factory=dict)
    """The fault of each product that has one, by (pass, patch)."""
    changes: Mapping[tuple[int, int], Scene] = field(default_factory=dict)
    """New ground, by (pass, patch). It replaces the patch from that pass on."""
    radar: Radar = field(default_factory=Radar)
    echoes: Stripmap | None = None
    """If given, each pass begins with raw echoes of rough ground, as patch 0."""
    track_texture: bool = False
    radar_id: str = "sim-1"
    scene_id: str = "survey"
    start: datetime = datetime(2026, 1, 1, 9, tzinfo=UTC)
    seed: int = 0

    def __len__(self) -> int:
        return self.passes * len(self._patch_numbers())

    def __iter__(self) -> Iterator[SimulatedProduct]:
        for pass_number in range(1, self.passes + 1):
            for patch_number in self._patch_numbers():
                yield self.product(pass_number, patch_number)

    def product(self, pass_number: int, patch_number: int) -> SimulatedProduct:
        fault = self.faults.get((pass_number, patch_number))
        scene = self.patches[patch_number - 1] if patch_number else _rough_ground()
        for earlier in range(1, pass_number + 1):
            scene = self.changes.get((earlier, patch_number), scene)
        simulate = self.radar.image
        if self.echoes and patch_number == 0:
            simulate = self.echoes.echoes
        image = simulate(
            scene,
            seed=self.seed * len(self.patches) + patch_number,
            pass_number=pass_number,
            fault=fault,
        )
        pass_time = _TURN_TIME + len(self.patches) * _PATCH_TIME
        pass_start = self.start + (pass_number - 1) * pass_time
        ids = Metadata(
            product_id=f"{self.radar_id}-{self.scene_id}-pass{pass_number}-patch{patch_number}",
            radar_id=self.radar_id,
            scene_id=self.scene_id,
            patch_id=str(patch_number),
            pass_id=str(pass_number),
            collected_at=pass_start + (patch_number - 1) * _PATCH_TIME,
            reflectors=self._stated_reflectors(scene) if patch_number else None,
            track_texture=(self.track_texture and patch_number > 0) or None,
        )
        return SimulatedProduct(replace(image, metadata=ids.over(image.metadata)), fault)

    def _patch_numbers(self) -> range:
        if self.echoes:
            return range(len(self.patches) + 1)
        return range(1, len(self.patches) + 1)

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


def _rough_ground() -> Scene:
    """Return ground that is uniform on the scale of the beam, with fine detail for map drift."""
    return Scene.uniform((128, 256)).textured(4, 1)
