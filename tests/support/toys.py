"""Flies products with a DC offset past a service to which one test file has added something."""

import os
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from sarqa.simulate import Flight, Scene
from service.demo import Receiver
from tests.support.processes import running, serving


@contextmanager
def flown_with(module, folder, *, passes, healthy_passes, **filters):
    """After the healthy passes, each image has an offset of 50%. The radar may have 20%.

    Each process of the service first calls the module's `register`.
    """
    # Python imports `sitecustomize` at start-up, so the spawned workers call it too.
    (folder / "sitecustomize.py").write_text(f"from {module} import register\nregister()\n")
    python_path = os.pathsep.join([str(folder), str(Path(__file__).parents[2])])
    root = folder / "data/products"
    root.mkdir(parents=True)
    for product in Flight(patches=[Scene.uniform((64, 64))], passes=passes):
        path = product.write(root)
        if int(product.image.metadata.pass_id) > healthy_passes:
            pixels = product.image.pixels
            np.save(path, pixels + pixels.std() / 2)

    with serving(folder, "--workers=1", PYTHONPATH=python_path) as service, Receiver() as receiver:
        service.subscribe(receiver, **filters)
        service.put("/v1/radars/sim-1", json={"max_offset_pct": 20}).raise_for_status()
        log = folder / "submit.log"
        command = ["sarqa", "submit", "--wait", f"--url={service.url}", root]
        with running(command, log, PYTHONPATH=python_path) as process:
            assert process.wait(240) == 0
        service.drain()
        service.await_delivery()
        yield SimpleNamespace(service=service, messages=receiver.messages, printed=log.read_text())
