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
    """By (pass, patch)."""
    changes: Mapping[tuple[int, int], Scene] = field(default_factory=dict)
    """By (pass, patch): the ground as it is from that pass on."""
    radar: Radar = field(default_factory=Radar)
    echoes: Stripmap | None = None
    """If given, each pass begins with raw echoes of rough ground, as patch 0."""
    track_texture: bool = False
    radar_id: str = "sim-1"
    scene_id: str = "survey"
    start: datetime = datetime(2026, 1, 1, 9, tzinfo=UTC)
    seed: int = 0

    def __len__(self) -> int:
        return self.passes * (len(self.patches) + bool(self.echoes))

    def __iter__(self) -> Iterator[SimulatedProduct]:
        for pass_number in range(1, self.passes + 1):
            for patch_number in range(0 if self.echoes else 1, len(self.patches) + 1):
                yield self.product(pass_number, patch_number)

    def product(self, pass_number: int, patch_number: int) -> SimulatedProduct:
        fault = self.faults.get((pass_number, patch_number))
        scene = self.patches[patch_number - 1] if patch_number else _rough_ground()
        for earlier in range(1, pass_number + 1):
            scene = self.changes.get((earlier, patch_number), scene)
        make = self.echoes.echoes if self.echoes and not patch_number else self.radar.image
        image = make(
            scene,
            seed=self.seed * len(self.patches) + patch_number,
            pass_number=pass_number,
            fault=fault,
        )
        lap = _TURN_TIME + len(self.patches) * _PATCH_TIME
        ids = Metadata(
            product_id=f"{self.radar_id}-{self.scene_id}-pass{pass_number}-patch{patch_number}",
            radar_id=self.radar_id,
            scene_id=self.scene_id,
            patch_id=str(patch_number),
            pass_id=str(pass_number),
            collected_at=self.start + (pass_number - 1) * lap + (patch_number - 1) * _PATCH_TIME,
            reflectors=self._stated(scene) if patch_number else None,
            track_texture=(self.track_texture and patch_number > 0) or None,
        )
        return SimulatedProduct(replace(image, metadata=ids.over(image.metadata)), fault)

    def _stated(self, scene: Scene) -> list[Reflector] | None:
        turned = (it.model_copy(update={"row": it.col, "col": it.row}) for it in scene.reflectors)
        return list(turned if self.radar.range_axis == 1 else scene.reflectors) or None


def _rough_ground() -> Scene:
    """Even on the scale of the beam, and with the detail that map drift needs."""
    return Scene.uniform((128, 256)).textured(4, 1)
