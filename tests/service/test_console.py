"""The console in Chromium, and the reports, pictures and messages that people read.

All tests share one flight. Each of its ids holds HTML markup or a spreadsheet formula.
"""

import csv
import io
import itertools
import json
import re
from types import SimpleNamespace

import PIL.Image
import pytest
from playwright.sync_api import expect

from sarqa.simulate import Fault, Flight, Scene, Stripmap
from service.web.render import link
from tests.support.browser import chromium
from tests.support.processes import problem_detail, sarqa, serving
from tests.support.receivers import ScriptedReceiver
from tests.support.scenes import write_product
from tests.support.servers import wait_for
from tests.support.station import CROPS, DEFOCUS, FIELD, LAKE
from tests.support.terrain import fly, small_flight

pytestmark = pytest.mark.xdist_group("console")

MARKUP = "<marquee>\"'&{{7*7}}"
RADAR, SCENE = f"n42/{MARKUP}?#", f"=1+1 {MARKUP}"
PHONE = {"width": 390, "height": 844}
PATCHES = [FIELD, FIELD, CROPS, *[LAKE] * 8]

SCROLLED_SIDEWAYS = """[...document.querySelectorAll(".scroll")]
    .filter(box => box.scrollWidth > box.clientWidth).map(box => box.innerText)"""
OVERLAPPING_LABELS = """[...document.querySelectorAll(".chart")].flatMap(chart => {
    const labels = [...chart.querySelectorAll(".tick text")];
    const shown = labels.map(label => label.getBoundingClientRect()).filter(box => box.width);
    return shown.filter((box, index) => index && box.left < shown[index - 1].right);
})"""

expect.set_options(timeout=30_000)


def product_id(pass_number, patch):
    return f"@{pass_number}/{patch}{MARKUP}"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    """On pass 5, two fields are out of focus and the noise is 10 dB up. Then its files are gone."""
    folder = tmp_path_factory.mktemp("console").resolve()
    create = ("keys", "create", f"--data-dir={folder / 'data'}", "--role")
    keys = {
        role: sarqa(*create, role, f"{role}{MARKUP}").stdout.strip() for role in ("read", "admin")
    }
    faults = {(5, patch): Fault(noise_rise_db=10) for patch in range(4, len(PATCHES) + 1)}
    flight = Flight(patches=PATCHES, passes=5, faults=faults | {(5, 1): DEFOCUS, (5, 2): DEFOCUS})
    with (
        serving(folder, "--workers=1", "--file-wait-s=0") as service,
        ScriptedReceiver() as receiver,
    ):
        service.headers["x-api-key"] = keys["admin"]
        service.subscribe(receiver)
        service.put(link("/v1/radars/{}", RADAR), json={"min_cells": 400}).raise_for_status()
        root = folder / "data/products"
        requests = [
            write_product(flight, root, pass_number, patch)
            | {"radar_id": RADAR, "scene_id": SCENE, "product_id": product_id(pass_number, patch)}
            | {
                "patch_id": f"-{patch}{MARKUP}",
                "pass_id": f"+{pass_number}{MARKUP}",
                "mode": MARKUP,
            }
            for pass_number in range(1, 6)
            for patch in range(1, len(PATCHES) + 1)
        ]
        lost = {"product_id": "lost", "patch_id": "lost", "path": str(root / f"{MARKUP}.npy")}
        service.submit([*requests, requests[0] | lost])
        service.drain()
        service.await_delivery()
        for path in list(root.rglob("*")):
            if path.is_file() and re.search("pass0*5", str(path.relative_to(root))):
                path.unlink()
        alerts = {alert["kind"]: alert for alert in service.items("/v1/alerts")}
        yield SimpleNamespace(api=service, keys=keys, receiver=receiver, alerts=alerts, root=root)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def page(browser, site):
    """Open a page of a tablet's size. No script may fail, or fetch anything from elsewhere."""
    tablet = {"width": 768, "height": 1024}
    with browser.new_context(base_url=site.api.url, viewport=tablet, has_touch=True) as context:
        page, errors, urls = context.new_page(), [], []
        page.on("pageerror", lambda error: errors.append(error))
        page.on("request", lambda request: urls.append(request.url))
        yield page
    assert errors == []
    assert [url for url in urls if not url.startswith((site.api.url, "file:"))] == []


def sign_in(page, key, url="/"):
    page.goto(url)
    page.get_by_label("API key").fill(key)
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("button", name="Sign out")).to_be_visible()


def open_signed_in(page, key, url="/"):
    """Open a page without going through the sign-in form, which is quicker."""
    assert page.request.post("/session", data={"key": key}).status == 204
    page.goto(url)


def picture_titles(page):
    """Return the titles of the pictures that the browser could decode."""
    page.wait_for_load_state()
    return page.evaluate(
        "[...document.images].filter(image => image.naturalWidth).map(image => image.alt)"
    )


def test_on_a_phone_a_noise_alert_opens_with_what_a_crew_needs_and_then_its_chart(page, site):
    """This must come before the tests that acknowledge an alert."""
    alert = site.alerts["ner_drift"]
    first = site.api.items("/v1/products", ner_verdict="high")[0]
    page.set_viewport_size(PHONE)
    open_signed_in(page, site.keys["admin"], alert["url"])
    expect(page.locator("dt")).to_have_text(
        ["What is wrong", "Since", "How sure", "What to check", "How it clears"]
    )
    wrong, since, sure, check, clears = page.locator("dd").all_inner_texts()
    assert re.fullmatch(r"The noise is (9|10)\.\d dB higher than usual\. On patch .* dB\.", wrong)
    assert since.startswith(f"Pass +5{MARKUP}")
    assert since.endswith(f"flown {first['collected_at'][:19].replace('T', ' ')} UTC")
    assert sure.startswith(f"Confirmed. {len(alert['product_ids'])} products")
    assert check.startswith(alert["advice"])
    assert clears.startswith("It clears after up to four healthy products")
    button = page.get_by_role("button", name="Acknowledge").bounding_box()
    assert button["y"] + button["height"] < 1.1 * PHONE["height"]  # These ids are very long.

    proof = page.locator("#proof")
    assert proof.bounding_box()["y"] > button["y"]
    expect(proof.locator("figure")).to_have_count(1)
    chart = proof.get_by_role("group", name="Noise floor over time")
    newest = chart.locator(".dot.high").last.bounding_box()
    assert 0.75 * PHONE["width"] < newest["x"] < PHONE["width"] - newest["width"]
    assert picture_titles(page) == ["Reference", "This image"]

    page.get_by_role("link", name="Runbook: Raised noise").click()
    expect(page.locator(":target")).to_have_text("Raised noise: noise")
    expect(page.locator(":target")).to_be_in_viewport()


def test_an_admin_goes_from_the_fleet_to_the_evidence_and_acknowledges_the_alert(page, site):
    sign_in(page, site.keys["admin"])
    expect(page.get_by_role("heading", level=1)).to_have_text("✕ 1 radar is degraded")
    page.get_by_role("link", name="Radar fault in the images").click()
    expect(page.get_by_text("Check autofocus").first).to_be_visible()
    assert picture_titles(page)[:3] == [
        "Phase error across the aperture",
        "Reference",
        "This image",
    ]

    page.get_by_role("link", name=product_id(5, 1)).click()
    expect(page.get_by_role("row", name="Cause")).to_contain_text("out of focus")
    assert len(picture_titles(page)) == 6

    page.get_by_role("link", name="Radar fault in the images").click()
    page.get_by_label("Comment").fill(f"On my way {MARKUP}")
    page.get_by_role("button", name="Acknowledge").click()
    expect(page.get_by_text(f"Acknowledged by admin{MARKUP}")).to_be_visible()
    expect(page.get_by_text(f"On my way {MARKUP}")).to_be_visible()
    wait_for(lambda: site.receiver.messages[-1]["type"] == "alert.acknowledged", "the message")


def test_a_messages_link_leads_through_signing_in_and_a_reader_cannot_respond(page, site):
    alerts = [message["data"] for message in site.receiver.messages]
    (url,) = {alert["url"] for alert in alerts if alert["kind"] == "ner_drift"}
    page.goto(url)
    page.get_by_label("API key").fill("sarqa_wrong")
    page.get_by_role("button", name="Sign in").click()
    expect(page.get_by_role("status")).to_contain_text("not known")

    sign_in(page, site.keys["read"], url)
    expect(page.get_by_text("noise is read in the box")).to_be_visible()
    expect(page.get_by_text("Responding takes a crew's or an admin's key.")).to_be_visible()
    assert [page.goto(path).status for path in ("/webhooks", "/receivers")] == [403, 403]
    (cookie,) = page.context.cookies()
    assert cookie["httpOnly"]
    assert site.keys["read"] not in cookie["value"]

    page.get_by_role("button", name="Sign out").click()
    expect(page.get_by_label("API key")).to_be_visible()
    page.context.add_cookies([cookie])
    assert page.goto("/").status == 401


def test_another_site_cannot_use_the_cookie_to_write(page, site):
    open_signed_in(page, site.keys["admin"])
    route = f"/v1/alerts/{site.alerts['ner_drift']['alert_id']}/acknowledge"
    assert page.request.post(route, headers={"origin": "http://127.0.0.1:1"}).status == 403


def test_on_every_page_ids_stay_text_and_all_fits_the_screen(page, site):
    open_signed_in(page, site.keys["admin"])
    paths = [
        *("/", "/alerts", "/products", "/products/lost", "/report", "/audit"),
        link("/radars/{}", RADAR),
        link("/scene", radar_id=RADAR, scene_id=SCENE),
        link("/products", radar_id=RADAR),
        *(link("/products/{}", product_id(*place)) for place in [(1, 4), (4, 3), (5, 1)]),
        *(alert["url"] for alert in site.alerts.values()),
    ]
    for path, status in (dict.fromkeys(paths, 200) | {link("/radars/{}", MARKUP): 404}).items():
        assert page.goto(path).status == status, path
        assert "<marquee>" in page.locator("main").inner_text(), path
        assert page.locator("marquee").count() == 0, path
        for size in (PHONE, {"width": 768, "height": 1024}):
            page.set_viewport_size(size)
            assert page.evaluate("document.documentElement.scrollWidth") <= size["width"], path
            assert page.evaluate(OVERLAPPING_LABELS) == [], path
            if size is PHONE and path != "/report":
                assert page.evaluate(SCROLLED_SIDEWAYS) == [], path


def test_the_scene_map_shows_each_quality_by_a_symbol(page, site):
    open_signed_in(page, site.keys["read"])
    page.get_by_role("link", name=RADAR, exact=True).click()
    page.get_by_role("link", name=SCENE, exact=True).click()
    last_pass = page.locator(".map tbody tr").last.locator("td")
    expect(last_pass).to_have_count(len(PATCHES) + 1)
    assert "".join(last_pass.all_inner_texts()[:3]) == "✕✕?"  # The noise is high on this pass.
    expect(page.locator(".map tbody tr").nth(3).locator("td").nth(2)).to_have_text("✓")
    expect(page.get_by_role("link", name="raised noise")).to_be_visible()
    page.get_by_label("Quality").select_option("spoiled")
    page.get_by_role("button", name="Filter").click()
    expect(page).to_have_url(re.compile("quality=spoiled"))
    assert set(last_pass.all_inner_texts()) == {"✕"}
    last_pass.first.click()
    expect(page.get_by_role("heading", level=1)).to_have_text(product_id(5, 1))


def test_on_a_phone_every_cell_of_a_wide_area_is_square_and_in_sight(page, site):
    (folder := site.root / "wide").mkdir()
    request = write_product(Flight(patches=[FIELD], passes=1, radar_id="wide"), folder, 1, 1)
    cells = [f"A1.r{1 + azimuth % 2}.a{azimuth}" for azimuth in range(1, 21)]
    site.api.submit([request | {"patch_id": cell, "product_id": cell} for cell in cells])
    site.api.drain()
    page.set_viewport_size(PHONE)
    open_signed_in(page, site.keys["read"], link("/scene", radar_id="wide", scene_id="survey"))
    last = page.locator(".cells").get_by_title("Patch A1.r1.a20").bounding_box()
    assert last["height"] == pytest.approx(last["width"], abs=1)
    assert last["width"] > 10
    assert page.evaluate(SCROLLED_SIDEWAYS) == []


def test_the_list_of_products_begins_with_the_newest_and_leads_to_earlier_ones(page, site):
    url = link("/products", radar_id=RADAR, status="done", limit=1)
    open_signed_in(page, site.keys["read"], url)
    first = page.locator(".products td").first
    expect(first).to_have_text(product_id(5, len(PATCHES)))
    page.get_by_role("link", name="Earlier products").click()
    expect(first).to_have_text(product_id(5, len(PATCHES) - 1))


def test_the_profile_is_edited_and_maintenance_recorded(page, site):
    site.api.put("/v1/radars/spare", json={"expected_ner_db_by_mode": {MARKUP: -30}})
    open_signed_in(page, site.keys["admin"], "/radars/spare")
    page.get_by_text("Edit the profile").click()
    page.locator("[name=required_coherence]").fill("7")
    page.get_by_role("button", name="Save the profile").click()
    expect(page.get_by_role("status")).to_contain_text("required_coherence")
    page.locator("[name=required_coherence]").fill("0.5")
    page.get_by_role("button", name="Save the profile").click()
    expect(page.get_by_role("row", name="required_coherence")).to_contain_text("0.5")
    assert site.api.read("/v1/radars/spare")["expected_ner_db_by_mode"] == {MARKUP: -30}

    page.get_by_text("Record maintenance").click()
    page.get_by_label("What was done").fill(MARKUP)
    page.get_by_label("When, in UTC").fill("2026-01-02T03:04")
    page.get_by_role("button", name="Record", exact=True).click()
    expect(page.get_by_text("2026-01-02 03:04:00 UTC")).to_be_visible()

    page.get_by_text("Accept the radar as it is").click()
    page.get_by_label("Why it will do").fill("The spare has less power.")
    page.get_by_role("button", name="Accept", exact=True).click()
    expect(page.get_by_text("accepted as it was")).to_be_visible()
    entries = site.api.items("/v1/radars/spare/maintenance")
    assert [entry["accepted"] for entry in entries] == [True, False]


def test_a_product_is_corrected_and_withdrawn_and_its_radar_retired(page, site):
    (folder := site.root / "corrected").mkdir()
    flight = Flight(patches=[FIELD], passes=1, radar_id="corrected")
    site.api.submit([write_product(flight, folder, 1, 1, product_id="p")])
    open_signed_in(page, site.keys["admin"], "/products/p")
    page.on("dialog", lambda dialog: dialog.accept())

    def send(summary, button, fields):
        page.get_by_text(summary, exact=True).click()
        for label, text in fields.items():
            page.get_by_label(label).fill(text)
        with page.expect_event("load"):
            page.get_by_role("button", name=button, exact=True).click()

    send("Withdraw this product", "Withdraw", {"Why withdraw": MARKUP})
    expect(page.get_by_text("It has been withdrawn")).to_be_visible()
    send("Take back this product", "Take back", {"Corrected metadata": '{"grazing_deg": 31}'})
    site.api.drain()
    assert site.api.read("/v1/products/p")["metadata"]["grazing_deg"] == 31

    page.goto("/radars/corrected")
    send("Record maintenance", "Record", {"What was done": "Nothing."})
    page.get_by_role("button", name="Undo").click()
    expect(page.get_by_text("None is on record.")).to_be_visible()
    send("Retire this radar", "Retire", {})
    page.get_by_role("link", name="Who has changed what").click()
    expect(page.locator("tbody td:nth-child(3)")).to_have_text(
        [
            "radar.retire",
            "maintenance.undo",
            "maintenance.record",
            "product.recheck",
            "product.withdraw",
        ]
    )
    expect(page.get_by_role("row", name="product.withdraw")).to_contain_text(MARKUP)


def test_the_fleet_refreshes_itself_and_says_when_it_cannot(page, site):
    page.clock.install()
    open_signed_in(page, site.keys["read"])
    page.wait_for_load_state()
    site.api.put("/v1/radars/newcomer", json={})
    page.clock.fast_forward(5000)
    expect(page.get_by_role("link", name="newcomer")).to_be_visible()
    page.context.set_offline(True)
    page.clock.fast_forward(5000)
    expect(page.get_by_role("alert")).to_contain_text("out of date")


def test_a_downloaded_report_shows_its_pictures_offline(page, site, tmp_path):
    options = (f"--url={site.api.url}", f"--api-key={site.keys['read']}", f"--radar-id={RADAR}")
    path = tmp_path / "report.html"
    assert sarqa("report", "-o", path, *options).exit_code == 0
    page.context.set_offline(True)
    page.goto(path.as_uri())
    expect(page.get_by_role("heading", level=1)).to_have_text(f"✕ Radar {RADAR}: 2 faults")
    assert picture_titles(page).count("Coherence") >= 2


def test_a_flagged_products_picture_outlives_its_file_and_others_are_drawn_on_demand(site):
    def evidence(product):
        return site.api.get(link("/v1/products/{}/evidence.png", product))

    for place in [(5, 1), (5, 4), (4, 1), (1, 1)]:
        assert PIL.Image.open(io.BytesIO(evidence(product_id(*place)).content)).format == "PNG"
    assert "no picture was kept" in problem_detail(evidence(product_id(5, 3)), 410)
    assert "failed" in problem_detail(evidence("lost"), 409)


def test_in_the_csv_no_text_is_a_formula_and_numbers_are_numbers(site):
    text = site.api.get("/v1/products.csv", params={"radar_id": RADAR}).text
    rows = {row["product_id"]: row for row in csv.DictReader(io.StringIO(text))}
    assert len(rows) == 5 * len(PATCHES) + 1
    lake = rows[f"'{product_id(4, 4)}"]
    assert float(lake["ner_db"]) == pytest.approx(-35, abs=1)
    assert [lake[key][:2] for key in ("scene_id", "patch_id", "pass_id")] == ["'=", "'-", "'+"]


def test_a_pass_wide_fault_is_one_message_that_says_what_to_check(site):
    firing = [
        message["data"] for message in site.receiver.messages if message["type"] == "alert.firing"
    ]
    assert sorted(alert["kind"] for alert in firing) == ["ccd_deviation", "ner_drift"]
    for alert in firing:
        assert re.search(rf"{re.escape(RADAR)}.*patch.*Check ", alert["summary"])


def test_a_receiver_is_tested_rotated_replayed_and_logged(site):
    with ScriptedReceiver(500) as receiver:
        webhook = site.api.post(
            "/v1/webhooks", json={"url": receiver.url, "kinds": ["ccd_sag"]}
        ).json()
        route, receiver.secret = f"/v1/webhooks/{webhook['webhook_id']}", webhook["secret"]
        failed = site.api.post(f"{route}/test").json()
        assert (failed["status"], "500" in failed["attempts"][0]["error"]) == ("failed", True)

        secret = site.api.post(f"{route}/rotate").json()["secret"]
        again = site.api.post(f"{route}/replay", json={"message_id": failed["message_id"]})
        assert again.json() == {"queued": 1}
        wait_for(lambda: site.api.items(f"{route}/deliveries")[0]["status"] == "sent", "the replay")
        assert receiver.requests[0] == receiver.requests[1]

        def verifies_with(secret):
            receiver.secret = secret
            return site.api.post(f"{route}/test").json()["status"] == "sent"

        assert verifies_with(secret)
        newest = site.api.post(f"{route}/rotate", json={"overlap_s": 0}).json()["secret"]
        assert (verifies_with(secret), verifies_with(newest)) == (False, True)
        assert newest not in site.api.get("/v1/webhooks").text
        site.api.delete(route)


def test_a_receiver_is_added_moved_and_disabled_in_the_console(page, site):
    open_signed_in(page, site.keys["admin"], "/webhooks")
    with ScriptedReceiver() as receiver:
        form = page.locator("details", has_text="Add a webhook")
        form.get_by_text("Add a webhook").click()
        form.get_by_label("URL").fill(receiver.url)
        form.get_by_label("Name").fill(MARKUP)
        form.get_by_label("Radars").fill("spare")
        form.get_by_label("Warning").check()
        form.get_by_label("Each checked product").check()
        form.get_by_role("button", name="Add").click()
        receiver.secret = page.get_by_role("status").inner_text().split()[-1]
        page.reload()
        added = page.locator("section", has_text="only: spare, warning")
        expect(added).to_contain_text("It gets each checked product of spare.")
        added.get_by_role("button", name="Send a test").click()
        expect(added.get_by_role("row")).to_contain_text("Sent")
    assert [message["type"] for message in receiver.messages] == ["webhook.test"]

    added.get_by_text("Change the URL").click()
    added.get_by_label("New URL").fill(f"{receiver.url}/moved")
    added.get_by_role("button", name="Change").click()
    expect(added).to_contain_text("/moved")
    page.once("dialog", lambda dialog: dialog.accept())
    added.get_by_role("button", name="Disable").click()
    expect(added).to_contain_text("It is sent nothing.")
    added.get_by_role("button", name="Enable").click()
    expect(added).not_to_contain_text("It is sent nothing.")


def test_an_alert_is_silenced_and_marked_as_scene_change(page, site):
    """This resolves the alert, so it must follow the tests that need it to be firing."""
    drift = f"/v1/alerts/{site.alerts['ner_drift']['alert_id']}"
    assert "ccd_deviation" in problem_detail(site.api.post(f"{drift}/scene-change"), 409)

    open_signed_in(page, site.keys["admin"], site.alerts["ccd_deviation"]["url"])
    page.get_by_text("Silence it for a time").click()
    page.get_by_role("button", name="Silence").click()
    expect(page.get_by_text("silenced until")).to_be_visible()
    page.get_by_text("False alarm: the ground").click()
    page.get_by_role("button", name="Mark as scene change").click()
    expect(page.get_by_text("∅ Retracted")).to_be_visible()
    wait_for(lambda: site.receiver.messages[-1]["type"] == "alert.resolved", "the resolved notice")
    assert site.api.items("/v1/products", verdict="radar_issue") == []


def test_reflectors_entered_in_the_profile_form_and_raw_echoes_get_their_panels(page, site):
    site.api.put("/v1/radars/range", json={})
    open_signed_in(page, site.keys["admin"], "/radars/range")
    page.get_by_text("Edit the profile").click()
    reflector = {"name": MARKUP, "scene_id": "survey", "patch_id": 1, "row": 40, "col": 50}
    page.locator("[name=reflectors]").fill(json.dumps([reflector | {"rcs_dbsm": 5}]))
    page.locator("[name=track_texture]").fill("true")
    page.get_by_role("button", name="Save the profile").click()
    expect(page.get_by_role("row", name="track_texture")).to_contain_text("True")

    folder = site.root / "range"
    folder.mkdir()
    flight = Flight(
        patches=[Scene.uniform((96, 96)).with_reflector(48, 48, 5)],
        passes=3,
        faults={(pass_number, 1): Fault(calibration_db=2) for pass_number in (2, 3)},
        echoes=Stripmap(),
        radar_id="range",
    )
    places = itertools.product((1, 2, 3), (0, 1))
    site.api.submit([write_product(flight, folder, *place, reflectors=None) for place in places])
    site.api.drain()

    page.reload()
    chart = page.get_by_role("group", name="The calibration error over time")
    expect(chart.locator(".dot.high")).to_have_count(2)
    expect(page.get_by_role("group", name="Saturation over time")).to_be_hidden()
    chart.locator(".dot.high").first.click()
    expect(page.get_by_role("heading", name=f"Reflector {MARKUP}")).to_be_visible()
    expect(page.get_by_role("img", name="Impulse response")).to_be_visible()
    assert page.locator("marquee").count() == 0
    assert page.evaluate("document.documentElement.scrollWidth") <= 768
    page.goto("/products/range-survey-pass1-patch0")
    expect(page.get_by_role("img", name="Azimuth spectrum")).to_be_visible()


def test_lost_power_is_proved_by_its_level_against_passes_and_a_person_ends_the_alert(page, site):
    flight = small_flight("weak", 6, Fault(power_loss_db=8), faulty_passes=(5, 6))
    alert, *_ = fly(site.api, site.root / "weak", flight, range(1, 7))
    open_signed_in(page, site.keys["admin"], alert["url"])
    text = page.locator("main").inner_text()
    parts = ("transmit power was lost", "dimmer than usual", "Check the trans", "Proof", "Usual")
    assert list(map(text.index, parts)) == sorted(map(text.index, parts))
    ground = alert["evidence"][0]
    cells = page.get_by_role("row", name="Level of the ground").get_by_role("cell")
    expect(cells).to_have_text([f"−{-ground[key]:.1f} dB" for key in ("value", "usual")])

    chart = page.get_by_role("group", name="Level of the ground, in dB, by pass")
    expect(chart.locator(".dot.plain")).to_have_count(4)
    expect(chart.locator(".dot.low")).to_have_count(2)
    usual_y = float(chart.locator(".limit").get_attribute("y1"))
    healthy_y = float(chart.locator(".dot.plain").first.get_attribute("cy"))
    assert healthy_y == pytest.approx(usual_y, abs=15)

    chart.locator(".dot.low").first.click()
    expect(page.get_by_role("heading", name="Finding")).to_be_visible()
    expect(page.get_by_role("row", name="Kurtosis of the phase history")).to_be_visible()
    assert page.evaluate("document.documentElement.scrollWidth") <= 768

    page.go_back()
    page.get_by_text("End this alert").click()
    page.get_by_label("Reason").fill(MARKUP)
    page.get_by_role("button", name="Resolve").click()
    expect(page.get_by_text(f"Resolved by admin{MARKUP}")).to_be_visible()
    expect(page.locator("dl")).to_contain_text(re.compile("What was wrong.*dimmer than", re.S))
