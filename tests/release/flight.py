"""What each release was given to store: flights with every kind of alert, and people's answers."""

from dataclasses import replace

import numpy as np

from sarqa.simulate import Fault, Flight, Radar, Scene, Stripmap
from tests.support.scenes import SHADOW
from tests.support.servers import wait_for

FIELD = Scene.uniform((64, 64))
CROPS = Scene.uniform((64, 64), coherence=0.1)
LAKE = Scene.uniform((96, 96)).painted(np.s_[18:78, 18:78], sigma0_db=SHADOW)
CORNER = Scene.uniform((96, 96)).with_reflector(48.3, 47.6, 5)
DEFOCUS = Fault(defocus_rad=30)

COHERENCE = Flight(
    radar_id="coherence",
    patches=[FIELD] * 4 + [CROPS],
    passes=30,
    faults={(6, patch): Fault(phase_noise_rad=0.45) for patch in range(1, 5)}
    | {(2, 1): DEFOCUS, (8, 1): DEFOCUS, (8, 2): Fault(power_loss_db=28)}
    | {(9, 2): DEFOCUS, (9, 1): Fault(phase_noise_rad=2)},
    changes={(7, 4): FIELD.disturbed(np.s_[:, :])},
)
"""It is flown to pass 9, which leaves patch 2 blamed. Later passes are healthy."""

NOISE = Flight(
    radar_id="noise",
    patches=[LAKE] * 2,
    passes=22,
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


SPARE = Flight(
    radar_id="spare",
    patches=[FIELD],
    passes=10,
    faults={(pass_number, 1): Fault(power_loss_db=14) for pass_number in range(5, 11)},
)
"""A weaker transmitter is fitted after pass 4. It is flown to pass 7."""

BLURRED = Flight(
    radar_id="blurred",
    patches=[FIELD],
    passes=12,
    faults={(pass_number, 1): DEFOCUS for pass_number in range(5, 9)},
)
"""It is flown to pass 5, and a person acknowledges its page. From pass 9 on it is healthy."""

DISMISSED = replace(BLURRED, radar_id="dismissed")
"""It is flown to pass 5, and a person resolves its page, if the release lets them."""

NOISY = replace(
    NOISE,
    radar_id="noisy",
    faults={
        (pass_number, patch): Fault(noise_rise_db=6)
        for pass_number in range(7, 13)
        for patch in (1, 2)
    },
)
"""It is flown to pass 12, while the receiver is down. Later passes are healthy."""


def fly_all(service, receiver):
    receiver.secret = service.send_json("POST", "/v1/webhooks", url=receiver.url)["secret"]
    _fly_coherence(service)
    _fly_noise(service)
    _fly_processor(service)
    service.fly(FOCUS, [1])

    service.fly(SPARE, range(1, 5))
    service.send_json("POST", "/v1/radars/spare/maintenance", comment="Fitted the spare.")
    service.fly(SPARE, range(5, 8))
    service.fly(BLURRED, range(1, 6))
    _respond(service, BLURRED, "ccd_deviation", "acknowledge", comment="Seen.")
    if "/v1/alerts/{alert_id}/resolve" in service.read("/openapi.json")["paths"]:
        service.fly(DISMISSED, range(1, 6))
        _respond(service, DISMISSED, "ccd_deviation", "resolve", comment="Seen.")
    _lose_contact(service)

    wait_for(lambda: not service.read("/v1/webhooks")["items"][0]["undelivered"], "delivery")
    receiver.is_down = True
    service.send_json("PUT", "/v1/radars/noisy", min_cells=400)
    service.fly(NOISY, range(1, 13))


def answers(service):
    """Return what the API says about everything that is stored, by route."""
    lists = ("products", "alerts", "baselines", "radars", "webhooks")
    found = {f"/v1/{name}": service.read(f"/v1/{name}", limit=1000) for name in lists}
    routes = [f"/v1/alerts/{alert['alert_id']}" for alert in found["/v1/alerts"]["items"]]
    for radar in found["/v1/radars"]["items"]:
        routes += [f"/v1/radars/{radar['radar_id']}{end}" for end in ("", "/maintenance")]
    return found | {route: service.read(route) for route in ("/v1/queue", *routes)}


def _respond(service, flight, kind, action, **body):
    firing = service.read("/v1/alerts", radar_id=flight.radar_id, kind=kind, state="firing")
    service.send_json("POST", f"/v1/alerts/{firing['items'][0]['alert_id']}/{action}", **body)
    service.check([])


def _fly_coherence(service):
    service.fly(COHERENCE, [1, 2, 4, 5, 3, 6, 7, 8])
    _respond(service, COHERENCE, "ccd_deviation", "acknowledge", comment="On my way.")
    service.fly(COHERENCE, [9])
    # Each release has blamed the radar for one of these.
    for sown in ("coherence-survey-pass7-patch4", "coherence-survey-pass9-patch1"):
        for alert in service.read("/v1/alerts")["items"]:
            if sown in alert["product_ids"]:
                route = f"/v1/alerts/{alert['alert_id']}/scene-change"
                service.send_json("POST", route, product_ids=[sown], comment="Sown.")
    service.check([])


def _fly_noise(service):
    service.send_json("PUT", "/v1/radars/noise", min_cells=400)
    service.fly(NOISE, range(1, 17), expected_ner_db=None, mode="spot", polarization="VV")
    _respond(service, NOISE, "ner_drift", "silence", duration_s=3600)
    service.send_json("POST", "/v1/radars/noise/maintenance", comment="Replaced the LNA.")
    service.check([])


def _fly_processor(service):
    service.fly(PROCESSOR, range(1, 8))
    service.fly(replace(PROCESSOR, radar=Radar(weighting="uniform")), range(8, 11))


def _lose_contact(service):
    """Ten files are missing, and then the radar falls silent."""
    ids = {"radar_id": "lost", "scene_id": "survey", "pass_id": 1}
    requests = [
        ids
        | {"product_id": f"lost-{patch}", "patch_id": patch, "path": f"{patch}.npy"}
        | {"collected_at": f"2026-01-01T09:00:{patch:02}Z"}
        for patch in range(10)
    ]
    service.check(requests)
    service.send_json("PUT", "/v1/radars/lost", max_silence_s=1)
    wait_for(lambda: service.read("/v1/alerts", kind="radar_silent")["items"], "the silence")
