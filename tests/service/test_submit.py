"""Tests of `sarqa submit` and `sarqa watch`, against a real service."""

from types import SimpleNamespace

import numpy as np
import pytest

from sarqa.simulate import Fault, Flight
from service.cli.intake import Tally
from service.cli.qualities import QualityFilter
from tests.support.files import write_nisar
from tests.support.processes import json_lines, running, sarqa, serving, wait_for_log
from tests.support.scenes import speckle
from tests.support.servers import free_port, wait_for
from tests.support.station import DEFOCUS, FIELD
from tests.support.terrain import small_flight

pytestmark = pytest.mark.xdist_group("submit")

FLIGHT = Flight(patches=[FIELD], passes=6, faults={(6, 1): DEFOCUS})


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    root = tmp_path_factory.getbasetemp().resolve()
    folder = tmp_path_factory.mktemp("service")
    with serving(folder, f"--product-root={root}", "--workers=1", "--file-wait-s=0") as service:
        yield service


def ccd_verdicts(products):
    """Return each product's CCD verdict, or None for a product with no CCD result."""
    return [product["ccd"]["verdict"] if product["ccd"] else None for product in products]


def test_submit_reports_each_refusal_and_may_be_repeated(service, root):
    for pass_number in (1, 2):
        Flight(patches=[FIELD], passes=2, radar_id="twice").product(pass_number, 1).write(root)
    (root / "notes.txt").write_text("not an image")
    (root / "deep").mkdir()
    np.save(root / "deep" / "nameless.npy", speckle((9, 9)))
    known = len(service.items("/v1/products"))

    first = sarqa("submit", root, "--url", service.url)
    ids = [f"--set={key}_id=x" for key in ("radar", "scene", "patch", "pass")]
    named = sarqa("submit", root / "deep", "--url", service.url, *ids, "--json")
    (root / "deep" / "nameless.npy").unlink()
    again = sarqa("submit", root, "--url", service.url)
    globbed = sarqa("submit", f"{root}/*.npy", "--url", service.url)
    service.drain()
    assert len(service.items("/v1/products")) == known + 3

    assert (first.exit_code, named.exit_code, again.exit_code) == (1, 0, 0)
    assert first.stdout.startswith("2 queued, 0 already known, 1 refused.")
    assert "nameless.npy: metadata lacks radar_id" in first.stderr
    assert json_lines(named.stdout)[0]["status"] == "queued"
    assert again.stdout.startswith("0 queued, 2 already known, 0 refused.")
    assert (globbed.exit_code, globbed.stdout) == (0, again.stdout)


def test_submit_takes_ids_from_file_names_and_waits_for_the_verdicts(service, root):
    for pass_number, product in enumerate(FLIGHT, 1):
        np.save(root / f"named_{pass_number}_7.npy", product.image.pixels)
    (root / "named_7_7.npy").write_bytes(b"\x93NUMPY")
    stated = [f"--set={key}={value}" for key, value in FLIGHT.radar.metadata.stated().items()]
    flags = [*stated, "--set=scene_id=s", "--pattern={radar_id}_{pass_id}_{patch_id}", "--wait"]

    result = sarqa("submit", root, f"--url={service.url}", *flags, "--json")

    *done, failed = json_lines(result.stdout)
    assert ccd_verdicts(done) == [None, *["ok"] * 4, "radar_issue"]
    assert (result.exit_code, failed["status"]) == (1, "failed")
    text = sarqa("submit", root, f"--url={service.url}", *flags).stdout
    assert "named_6_7.npy: radar_issue. Coherence is" in text
    assert "Cause: defocus." in text
    assert "5 done, 1 flagged, 1 failed, 0 refused." in text

    assert "named_5_7.npy: usable." in text
    spoiled_line = f"named_6_7.npy: spoiled (defocus). {done[-1]['quality_reason']}"
    assert spoiled_line in text
    only = sarqa("submit", root, f"--url={service.url}", *flags, "--quality=Spoiled").stdout
    assert (spoiled_line in only, "named_5_7" in only) == (True, False)
    # The first pass has nothing to be compared with, and the last has failed.
    assert "Quality: 5 usable, 1 spoiled, 1 unknown. Causes: 1 defocus." in only
    only = sarqa("submit", root, f"--url={service.url}", *flags, "--cause=defocus", "--json").stdout
    assert [product["pass_id"] for product in json_lines(only)] == ["6"]
    for wrong in (["--cause=defocus"], ["--wait", "--cause=blur"]):
        assert sarqa("submit", root, f"--url={service.url}", *wrong).exit_code == 2


def test_submit_flags_a_finding_that_has_no_pair_and_that_later_products_confirm(service, root):
    for product in small_flight("holes", 2, Fault(dropped_pulses_pct=20), faulty_passes=(1, 2)):
        product.write(root)
    text = sarqa("submit", root, f"--url={service.url}", "--wait").stdout
    assert "pass01-patch001.npy: radar_issue. The unevenness of the azimuth spectrum" in text
    assert text.count("Cause: dropped_pulses.") == 6
    assert "0 done, 6 flagged" in text


def test_a_manifest_can_list_detected_images_with_ccd_and_two_polarizations(service, root):
    rows = ["path;pass_id;patch_id;pixel_type;coherence_path;polarization"]
    for pass_number, product in enumerate(FLIGHT, 1):
        np.save(root / f"{pass_number}.npy", np.abs(product.image.pixels))
        coherence = 0.2 if pass_number == 6 else 0.9
        np.save(root / f"ccd {pass_number}.npy", np.full((64, 64), coherence))
        coherence_path = f"ccd {pass_number}.npy" if pass_number > 2 else ""
        rows.append(f"{pass_number}.npy;{pass_number};1;Amplitude;{coherence_path};")
    write_nisar(root / "both.h5", {"HH": speckle((40, 40)), "HV": speckle((40, 40)) / 10})
    rows += [f"both.h5;1;2;;;{polarization}" for polarization in ("HH", "HV")]
    (root / "list.csv").write_text("\n".join(rows), encoding="utf-16")
    stated = FLIGHT.radar.metadata.stated() | {"radar_id": "detected", "scene_id": "s"}
    flags = [f"--set={key}={value}" for key, value in stated.items()]

    result = sarqa("submit", root / "list.csv", f"--url={service.url}", *flags, "--wait", "--json")

    *detected, co_pol, cross_pol = json_lines(result.stdout)
    assert ccd_verdicts(detected) == [None, None, "ok", "ok", "ok", "undecided"]
    assert co_pol["ner"]["scene_mean_db"] - cross_pol["ner"]["scene_mean_db"] == pytest.approx(20)


@pytest.mark.parametrize(("wanted", "shown"), [((), ["b"]), (["usable"], ["a"]), (["unknown"], [])])
def test_a_files_worst_chosen_product_stands_for_it_and_all_are_counted(wanted, shown, capsys):
    done = {"status": "done", "finished_at": "now", "error": None, "cause": None}
    products = [
        done | {"product_id": "a", "quality": "usable"},
        done | {"product_id": "b", "quality": "spoiled", "cause": "noise"},
    ]
    entry = SimpleNamespace(metadata=SimpleNamespace(path="both.h5"))
    tally = Tally(as_json=True, shown=QualityFilter(wanted))
    tally.add_finished(entry, {"parts": ["a", "b"]}, products)
    assert [line["product_id"] for line in json_lines(capsys.readouterr().out)] == shown
    assert str(tally.qualities) == "Quality: 1 usable, 1 spoiled, 0 unknown. Causes: 1 noise."


def test_a_dry_run_finds_errors_and_warnings_without_a_service(root):
    good, truncated = (FLIGHT.product(pass_number, 1).write(root) for pass_number in (1, 2))
    truncated.write_bytes(truncated.read_bytes()[:999])
    unused_url = f"--url=http://127.0.0.1:{free_port()}"
    result = sarqa("submit", root, "--dry-run", unused_url, "--set=grazing_deg=0,52")
    assert result.exit_code == 1
    assert f"{good}: radar_id sim-1, scene_id survey, patch_id 1, pass_id 1" in result.stdout
    assert "1 ready, 1 refused. Nothing was sent." in result.stdout
    assert f"{truncated}: truncated" in result.stderr
    assert "grazing_deg is 0.52, which is unusual. Is it in radians?" in result.stderr


def test_submit_says_when_there_is_no_service_or_nothing_to_send(root, tmp_path):
    FLIGHT.product(1, 1).write(root)
    flags = f"--url=http://127.0.0.1:{free_port()}", "--patience-s=0"
    (tmp_path / "empty").mkdir()
    assert "cannot reach sarqa at" in sarqa("submit", root, *flags).stderr
    assert "empty: holds no image" in sarqa("submit", tmp_path / "empty", *flags).stderr
    assert "nothing*: no such file" in sarqa("submit", root / "nothing*", *flags).stderr


def test_submit_and_watch_retry_during_an_outage_and_watch_posts_new_files(tmp_path, root):
    sent = root / "sent"
    watched = root / "watched"
    sent.mkdir()
    watched.mkdir()
    FLIGHT.product(1, 1).write(sent)
    FLIGHT.product(2, 1).write(watched)
    port = free_port()
    url = f"--url=http://127.0.0.1:{port}"
    submit_log = tmp_path / "submit.log"
    watch_log = tmp_path / "watch.log"
    with (
        running(["sarqa", "submit", sent, url, "--patience-s=300"], submit_log) as submit,
        running(["sarqa", "watch", watched, url, "--settle-s=0.2"], watch_log) as watch,
    ):
        wait_for_log(submit, submit_log, "trying again")
        wait_for_log(watch, watch_log, "trying again")
        with serving(
            tmp_path, f"--product-root={root}", "--workers=0", f"--port={port}"
        ) as service:
            assert submit.wait(120) == 0
            FLIGHT.product(3, 1).write(watched)
            wait_for(lambda: service.read("/v1/queue")["queued"] == 3, "the new file")
            watch.terminate()
            assert watch.wait(60) == 0

            FLIGHT.product(4, 1).write(watched)
            result = sarqa("watch", watched, url, "--once", "--settle-s=0.1")
            assert result.stdout.splitlines()[-1] == "2 already known, 1 queued, 0 refused."
