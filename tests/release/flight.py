"""A flight that raises every kind of alert, flown one step at a time so that it repeats exactly."""

import json
import socket
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import httpx
import numpy as np
import uvicorn

from sarqa.monitor.liveness import check_silence
from sarqa.monitor.service_alerts import QueueWatch
from sarqa.products import ProductRoots
from sarqa.simulate import Fault, Flight, Radar, Scene, Stripmap
from sarqa.store import roots
from service import web
from service.api import create_app
from service.api.context import Context
from service.gallery import Gallery
from tests.support.outbox import LOOPBACK, send_all
from tests.support.scenes import SHADOW, write_product
from workers.job import run_job
from workers.limits import JobLimits

FIELD = Scene.uniform((64, 64))
CROPS = Scene.uniform((64, 64), coherence=0.1)
LAKE = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=SHADOW)
CORNER = Scene.uniform((96, 96)).with_reflector(48.3, 47.6, 5)
DEFOCUS = Fault(defocus_rad=30)

COHERENCE = Flight(
    radar_id="coherence",
    patches=[FIELD] * 4 + [CROPS],
    passes=10,
    faults={(6, patch): Fault(phase_noise_rad=0.45) for patch in range(1, 5)}
    | {(2, 1): DEFOCUS, (8, 1): DEFOCUS, (8, 2): Fault(power_loss_db=28)}
    | {(9, 2): DEFOCUS, (9, 1): Fault(phase_noise_rad=2)},
    changes={(7, 4): FIELD.disturbed(np.s_[:, :])},
)
"""It is flown to pass 9, which leaves patch 2 blamed. Pass 10 is healthy."""

NOISE = Flight(
    radar_id="noise",
    patches=[LAKE] * 2,
    passes=16,
    faults={
        (pass_number, patch): Fault(noise_rise_db=0.4 * max(pass_number - 4, 0))
        for pass_number in range(1, 17)
        for patch in (1, 2)
    },
)

PROCESSOR = Flight(
    radar_id="processor",
    patches=[CORNER] * 2 + [FIELD],
    passes=10,
    echoes=Stripmap(),
    track_texture=True,
    faults={(2, 0): Fault(q_gain_db=-3)}
    | {(pass_number, 0): Fault(doppler_centroid_hz=120) for pass_number in (3, 4)}
    | {(pass_number, 0): Fault(calibration_db=22) for pass_number in (6, 7, 8)}
    | {(3, patch): Fault(defocus_rad=5) for patch in (1, 2)}
    | {(5, patch): Fault(calibration_db=-2) for patch in (1, 2)},
)

FOCUS = Flight(
    radar_id="focus",
    patches=[CORNER] * 3,
    passes=1,
    faults={(1, patch): Fault(defocus_rad=5) for patch in (1, 2, 3)},
)
"""On a first pass only the reflectors show lost focus, so their alert is no symptom of another."""


@contextmanager
def serving_here(database, root):
    """Serve the API and the console from this process. Jobs are done only by `Service.check`."""
    allowed = ProductRoots([root])
    with database.write() as tx:
        roots.replace(tx, allowed)
    app = create_app(Context(database, allowed, LOOPBACK, Gallery(database, allowed), 1000))
    web.install(app)
    server = uvicorn.Server(uvicorn.Config(app, log_config=None))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        thread = threading.Thread(target=server.run, args=([listener],))
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        thread.start()
        try:
            with Service(url, database, root) as service:
                yield service
        finally:
            server.should_exit = True
            thread.join()


class Service(httpx.Client):
    def __init__(self, url, database, root):
        super().__init__(base_url=url, timeout=60, trust_env=False)
        self.database = database
        self.root = root

    def read(self, route, **query):
        return self.get(route, params=query).raise_for_status().json()

    def send_json(self, method, route, **body):
        return self.request(method, route, json=body).raise_for_status().json()

    def write_pass(self, flight, pass_number, **metadata):
        folder = self.root / flight.radar_id
        folder.mkdir(exist_ok=True)
        patches = range(0 if flight.echoes else 1, len(flight.patches) + 1)
        return [write_product(flight, folder, pass_number, patch, **metadata) for patch in patches]

    def check(self, requests):
        self.send_json("POST", "/v1/products/batch", products=requests)
        while run_job(self.database, JobLimits(file_wait_s=0)):
            pass
        send_all(self.database)

    def fly(self, flight, passes, **metadata):
        for pass_number in passes:
            self.check(self.write_pass(flight, pass_number, **metadata))

    def respond(self, kind, action, **body):
        alert = self.read("/v1/alerts", kind=kind, state="firing")["items"][0]
        self.send_json("POST", f"/v1/alerts/{alert['alert_id']}/{action}", **body)
        self.check([])


def fly_all(service, receiver):
    receiver.secret = service.send_json("POST", "/v1/webhooks", url=receiver.url)["secret"]
    _fly_coherence(service)
    _fly_noise(service)
    _fly_processor(service)
    service.fly(FOCUS, [1])
    _lose_contact(service)


def answers(service):
    """Return what the API says about everything that is stored, by route."""
    lists = ("products", "alerts", "baselines", "radars", "webhooks")
    found = {f"/v1/{name}": service.read(f"/v1/{name}", limit=1000) for name in lists}
    routes = ["/v1/queue"]
    for radar in found["/v1/radars"]["items"]:
        routes += [f"/v1/radars/{radar['radar_id']}{end}" for end in ("", "/maintenance")]
    found |= {route: service.read(route) for route in routes}
    found["/v1/alerts/{id}"] = [
        service.read(f"/v1/alerts/{alert['alert_id']}") for alert in found["/v1/alerts"]["items"]
    ]
    found["/v1/products.csv"] = service.get("/v1/products.csv").text
    metrics = service.get("/metrics").text.splitlines()
    changing = ("#", "sarqa_http", "sarqa_build_info", "sarqa_queue_age")
    samples = [line.rsplit(" ", 1) for line in metrics if not line.startswith(changing)]
    found["/metrics"] = {series: json.loads(value) for series, value in samples}
    found["metric types"] = {
        line.split()[2]: line.split()[3] for line in metrics if line.startswith("# TYPE")
    }
    return found


def _fly_coherence(service):
    service.fly(COHERENCE, [1, 2, 4, 5, 3, 6, 7, 8])
    service.respond("ccd_deviation", "acknowledge", comment="On my way.")
    service.fly(COHERENCE, [9])
    changed = ["coherence-survey-pass7-patch4"]
    service.respond("ccd_sag", "scene-change", product_ids=changed, comment="Sown.")


def _fly_noise(service):
    service.send_json("PUT", "/v1/radars/noise", min_cells=400)
    service.fly(NOISE, range(1, 17), expected_ner_db=None, mode="spot", polarization="VV")
    service.respond("ner_drift", "silence", duration_s=3600)
    service.send_json("POST", "/v1/radars/noise/maintenance", comment="Replaced the LNA.")
    service.check([])


def _fly_processor(service):
    service.fly(PROCESSOR, range(1, 8))
    service.fly(replace(PROCESSOR, radar=Radar(weighting="uniform")), range(8, 11))


def _lose_contact(service):
    """Ten files are missing, nobody works on them for a time, and then the radar falls silent."""
    ids = {"radar_id": "lost", "scene_id": "survey", "pass_id": 1}
    requests = [
        ids
        | {"product_id": f"lost-{patch}", "patch_id": patch, "path": f"{patch}.npy"}
        | {"collected_at": f"2026-01-01T09:00:{patch:02}Z"}
        for patch in range(10)
    ]
    service.send_json("POST", "/v1/products/batch", products=requests)
    watch = QueueWatch(service.database, stall_s=0)
    watch.check()
    service.check([])
    watch.check()
    service.send_json("PUT", "/v1/radars/lost", max_silence_s=0.001)
    time.sleep(0.002)
    check_silence(service.database)
    service.check([])
