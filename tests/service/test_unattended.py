"""A running service meets what months bring: files that go or change, backlogs and hung shares."""

import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

from sarqa.simulate import Fault, Flight, Scene
from tests.support.processes import problem_detail, running, serving
from tests.support.servers import Broker, wait_for
from tests.support.station import FIELD

SABOTEUR = Path(__file__).parents[1] / "support/saboteur"
PLAIN = Scene.uniform((128, 128))
BLUR = Fault(defocus_rad=5)
RUNNERS = [
    pytest.param(name, marks=pytest.mark.xdist_group(f"unattended-{name}"))
    for name in ("local", "celery")
]


@pytest.fixture(scope="module", params=RUNNERS)
def site(request, tmp_path_factory):
    """It has two product roots. `share` can be made to hang."""
    folder = tmp_path_factory.mktemp("unattended").resolve()
    root, share = folder / "products", folder / "share"
    root.mkdir()
    share.mkdir()
    variables = {"SARQA_WORKERS": "1", "SARQA_FILE_WAIT_S": "1"}
    variables |= {"PYTHONPATH": str(SABOTEUR), "SHARE": str(share)}
    with ExitStack() as stack:
        if request.param == "celery":
            broker = Broker(folder).start()
            stack.callback(broker.kill)
            url = request.getfixturevalue("postgres").new_database()
            variables |= {"SARQA_DATABASE_URL": url, "SARQA_BROKER_URL": broker.url}
            stack.enter_context(running(["sarqa", "worker"], folder / "worker.log", **variables))
        roots = f"--product-root={root}", f"--product-root={share}"
        api = stack.enter_context(serving(folder, *roots, **variables))
        yield SimpleNamespace(api=api, root=root, share=share)


def write_pass(flight, number, folder, name="{pass_number}-{patch}.npy"):
    """Write a pass with no sidecars, and return what to post."""
    folder = folder / flight.radar_id
    folder.mkdir(exist_ok=True)
    requests = []
    for patch in range(1, len(flight.patches) + 1):
        product = flight.product(number, patch)
        path = product.write(folder)
        Path(f"{path}.json").unlink()
        path = path.replace(folder / name.format(pass_number=number, patch=patch))
        requests.append(product.image.metadata.stated() | {"path": str(path)})
    return requests


def product(site, request):
    return site.api.read(f"/v1/products/{request['product_id']}")


def firing(site, **filters):
    return site.api.items("/v1/alerts", state="firing", **filters)


@pytest.mark.parametrize("fate", ["deleted", "overwritten"])
def test_a_fault_pages_although_no_file_outlasts_its_pass(site, fate):
    faults = {(number, patch): BLUR for number in (5, 6) for patch in (1, 2, 3)}
    flight = Flight(patches=[PLAIN] * 3, passes=6, faults=faults, radar_id=fate)
    for number in range(1, 7):
        site.api.submit(requests := write_pass(flight, number, site.root, "{patch}.npy"))
        site.api.drain()
        if fate == "deleted":
            shutil.rmtree(site.root / fate)
    (page,) = firing(site, radar_id=fate)
    assert (page["severity"], page["cause"]) == ("critical", "defocus")
    assert product(site, requests[0])["ccd"]["reference_copy"]
    assert site.api.get(f"/v1/products/{page['product_ids'][0]}/evidence.png").status_code == 200


def test_a_stalled_copy_and_a_file_that_comes_late_are_both_measured_whole(site):
    flight = Flight(patches=[FIELD] * 2, passes=1, radar_id="late")
    stalled, absent = requests = write_pass(flight, 1, site.root)
    contents = {Path(item["path"]): Path(item["path"]).read_bytes() for item in requests}
    with Path(stalled["path"]).open("r+b") as file:
        file.seek(13_000)
        file.write(bytes(len(contents[Path(stalled["path"])]) - 13_000))
    Path(absent["path"]).unlink()
    site.api.submit(requests)
    site.api.drain()
    assert product(site, stalled)["ner"]["valid_pct"] < 50
    assert product(site, absent)["status"] == "failed"

    for path, content in contents.items():
        path.write_bytes(content)
    for request in requests:
        wait_for(lambda r=request: (product(site, r)["ner"] or {}).get("valid_pct") == 100, "it")


def test_watch_posts_each_pass_that_replaces_a_file(site, tmp_path):
    flight = Flight(patches=[FIELD], passes=3, radar_id="watched")
    (folder := site.root / "watched").mkdir()
    command = ["sarqa", "watch", folder, f"--url={site.api.url}", "--settle-s=0.2"]
    with running(command, tmp_path / "watch.log"):
        for number in (1, 2, 3):
            (request,) = write_pass(flight, number, site.root, "latest.npy")
            Path(f"{request.pop('path')}.json").write_text(json.dumps(request))
            route = f"/v1/products/{request['product_id']}"
            wait_for(lambda route=route: site.api.get(route).json()["status"] == "done", route)
    assert product(site, request)["ccd"]["verdict"] == "ok"


def test_a_live_radar_does_not_wait_behind_anothers_backlog(site):
    (old,) = write_pass(Flight(patches=[FIELD], passes=1, radar_id="archive"), 1, site.root)
    live = write_pass(Flight(patches=[FIELD] * 2, passes=2, radar_id="live"), 2, site.root)
    site.api.submit([old | {"product_id": f"old-{n}", "patch_id": n} for n in range(600)])
    site.api.submit(live)
    wait_for(lambda: product(site, live[-1])["status"] == "done", "the live radar")
    withdrawn = site.api.post("/v1/products/withdraw?radar_id=archive&status=queued")
    assert withdrawn.json()["withdrawn"] > 300
    site.api.drain()


def test_a_hung_share_holds_up_only_its_own_products_and_they_are_read_when_it_is_back(site):
    (cut_off,) = write_pass(Flight(patches=[FIELD], passes=1, radar_id="cut-off"), 1, site.share)
    other = write_pass(Flight(patches=[FIELD] * 2, passes=1, radar_id="other"), 1, site.root)
    Path(cut_off["path"]).rename(away := site.root / "away")
    site.api.submit([cut_off])
    (hung := Path(f"{site.share}.hung")).touch()
    away.rename(cut_off["path"])
    try:
        with ThreadPoolExecutor(45) as senders:
            bodies = (cut_off | {"product_id": f"refused-{n}"} for n in range(45))
            answers = [senders.submit(site.api.post, "/v1/products", json=body) for body in bodies]
            assert site.api.get("/v1/queue").status_code == 200
            items = site.api.submit([other[0], cut_off | {"product_id": "refused"}, other[1]])
        assert [item["code"] for item in items] == [202, 503, 202]
        for answer in answers:
            assert "share does not answer" in problem_detail(answer.result(), 503)
        assert answers[0].result().headers["retry-after"] == "10"
        site.api.drain()
        assert [product(site, request)["status"] for request in other] == ["done", "done"]
        assert product(site, cut_off)["status"] == "failed"
        (warning,) = wait_for(lambda: firing(site, kind="share_hung"), "the warning")
        assert warning["component"].endswith(f":{site.share}")
    finally:
        hung.unlink()
    wait_for(lambda: not firing(site, kind="share_hung"), "the end of the warning")
    wait_for(lambda: product(site, cut_off)["status"] == "done", "the retry")
