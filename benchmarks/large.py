"""Measures a worker's peak memory on a pair that is far larger than that memory.

Run with `python -m benchmarks.large`, on Linux. It exits with 1 if the target is missed.
"""

import argparse
import math
import re
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
from rich.console import Console
from rich.table import Table

from benchmarks.stack import RUNNERS, Stack, running_stack
from sarqa.simulate import Fault, Radar, Scene

TARGET_MB = 1000
SIDE = 2048
SHIFT_PX = (301, -187)
PLAIN = Scene.uniform((SIDE, SIDE))
GROUNDS = {
    "lakes": PLAIN.painted(np.s_[500:900, 600:1100], sigma0_db=-math.inf),
    "no shadow": PLAIN,
    "sea": PLAIN.painted(np.s_[:, 200:], sigma0_db=-math.inf),
}
# Each entry says whether the second pass is shifted, and gives its fault.
REPEATS = {
    "registered": (False, None),
    "shifted": (True, None),
    "shifted and defocused": (True, Fault(defocus_rad=30)),
}
CASES = [
    *(("lakes", repeat) for repeat in REPEATS),
    ("no shadow", "registered"),
    ("sea", "registered"),
]


def write_mosaic(
    path: Path, side: int, ground: str, pass_number: int, shift: bool, fault: Fault | None
) -> None:
    """Write a mosaic of four scenes in random order, so that only one offset aligns two passes."""
    scenes = [GROUNDS[ground], PLAIN, PLAIN, PLAIN]
    if ground == "sea":
        scenes = [GROUNDS[ground]] * 4
    pieces = [
        Radar().image(scene, seed=seed, pass_number=pass_number, fault=fault).pixels
        for seed, scene in enumerate(scenes)
    ]
    count = side // SIDE + 2
    layout = np.random.default_rng(0).integers(len(pieces), size=(count, count))
    top, left = np.subtract(SIDE, SHIFT_PX) if shift else (SIDE, SIDE)
    with path.open("wb") as file:
        header = {"descr": "<c8", "fortran_order": False, "shape": (side, side)}
        np.lib.format.write_array_header_1_0(file, header)
        for row, choices in enumerate(layout):
            strip = np.hstack([pieces[choice] for choice in choices])
            strip[:, : SIDE + 500] = 0  # This makes a border of fill.
            rows = slice(max(top - row * SIDE, 0), max(top + side - row * SIDE, 0))
            file.write(strip[rows, left : left + side].tobytes())


def peak_mb(service: Stack) -> float:
    """Return the highest peak of resident memory of any worker, as Linux recorded it."""
    workers = service.workers[0].children(recursive=True)
    reports = (Path(f"/proc/{worker.pid}/status").read_text() for worker in workers)
    peaks_kb = [int(kb) for report in reports for kb in re.findall(r"VmHWM:\s+(\d+)", report)]
    return max(peaks_kb) * 1024 / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--side", type=int, default=16384, help="a multiple of 2048")
    parser.add_argument("--runner", choices=RUNNERS, default="local")
    options = parser.parse_args()

    stated = Radar().image(Scene.uniform((64, 64))).metadata.stated()
    table = Table(
        "pair", "NER", "coherence", "cause", "shift", "seconds", "peak MB", "of the pair", box=None
    )
    missed = False
    with tempfile.TemporaryDirectory(prefix="sarqa-bench-") as name:
        paths = [Path(name, "first.npy"), Path(name, "second.npy")]
        for ground, repeat in CASES:
            shift, fault = REPEATS[repeat]
            write_mosaic(paths[0], options.side, ground, 1, False, None)
            write_mosaic(paths[1], options.side, ground, 2, shift, fault)
            ids = {"radar_id": "r", "scene_id": "s", "patch_id": "p", "coregistered": not shift}
            with running_stack(options.runner, Path(name), workers=1) as service:
                for number, path in enumerate(paths):
                    start = time.perf_counter()
                    service.api.submit([stated | ids | {"pass_id": number, "path": str(path)}])
                    service.api.drain(timeout_s=1800)
                taken_s = time.perf_counter() - start
                used_mb = peak_mb(service)
                product = service.api.items("/v1/products")[-1]
            missed |= used_mb > TARGET_MB
            share = used_mb * 1e6 / sum(path.stat().st_size for path in paths)
            table.add_row(
                f"{ground}, {repeat}",
                *_findings(product),
                f"{taken_s:.0f}",
                f"{used_mb:.0f}",
                f"{share:.0%}",
            )
    Console(width=120).print(table, f"target: {TARGET_MB} MB " + ("MISSED" if missed else "met"))
    sys.exit(missed)


def _findings(product: dict[str, Any]) -> tuple[str, ...]:
    if product["error"]:
        sys.exit(product["error"])
    ccd = product["ccd"]
    shift = ""
    if ccd["registration"]:
        shift = "{:.1f}, {:.1f}".format(*ccd["registration"]["shift_px"])
    ner_db = product["ner"]["ner_db"]
    return f"{ner_db or math.nan:.2f}", f"{ccd['mean_coherence']:.3f}", ccd["cause"] or "", shift


if __name__ == "__main__":
    main()
