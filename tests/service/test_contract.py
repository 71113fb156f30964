"""What other tools make of the service: its schema, its page /docs and its metrics."""

import importlib
import subprocess

import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from sarqa.simulate import Flight
from tests.support.browser import chromium
from tests.support.debian import program
from tests.support.processes import environment, log_entries, serving
from tests.support.station import DEFOCUS, FIELD, LAKE, product_id

pytestmark = pytest.mark.xdist_group("contract")

RADAR_ID = 'n42 "é" \\'
GENERATOR = "openapi-python-client==0.29.1"
"""It needs an older Typer than sarqa pins, so uv runs it in an environment of its own."""
CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
]


@pytest.fixture(scope="module")
def api(tmp_path_factory, postgres):
    """After a flight with a fault and a missing file. PostgreSQL is the stricter database."""
    folder = tmp_path_factory.mktemp("contract").resolve()
    variables = {"SARQA_DATABASE_URL": postgres.new_database(), "SARQA_FILE_WAIT_S": "0"}
    with serving(folder, "--workers=1", **variables) as service:
        flight = Flight(patches=[LAKE, FIELD], passes=5, faults={(5, 2): DEFOCUS})
        paths = [product.write(folder / "data/products") for product in flight]
        paths[0].unlink()
        service.put(f"/v1/radars/{RADAR_ID}", json={"min_cells": 400})
        service.submit([{"path": str(path), "radar_id": RADAR_ID} for path in paths])
        service.drain()
        yield service


def test_metrics_pass_promtool_and_tell_what_happened(api):
    text = api.get("/metrics").text
    check = [program("promtool", "prometheus"), "check", "metrics"]
    result = subprocess.run(check, input=text, text=True, capture_output=True)
    assert result.returncode == 0, result.stderr

    values = {
        (sample.name, *(sample.labels[key] for key in sorted(sample.labels))): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }
    assert values["sarqa_products", "done"] == 9
    assert values["sarqa_radar_products", RADAR_ID, "failed"] == 1
    assert values["sarqa_alerts_firing", "ccd_deviation"] == 1
    assert values["sarqa_noise_floor_decibels", "", "", RADAR_ID] == pytest.approx(-35, abs=1)
    assert values["sarqa_http_requests_total", "POST", "post_batch", "202"] == 1


def test_every_line_of_the_log_is_json_and_a_products_lines_name_it(api):
    about = {entry.get("product_id"): entry for entry in log_entries(api.log)}
    assert "no such file" in about[product_id(1)]["message"]
    assert about[product_id(5, 2)]["radar_id"] == RADAR_ID
    assert about[product_id(5, 2)]["ccd_ms"] > 0


def test_every_schema_field_and_parameter_is_described(api):
    document = api.read("/openapi.json")
    parts = {}
    for name, schema in document["components"]["schemas"].items():
        parts[name] = schema
        parts |= {f"{name}.{key}": field for key, field in schema["properties"].items()}
    for path, operations in (document["paths"] | document["webhooks"]).items():
        for method, operation in operations.items():
            parts[f"{method} {path}"] = operation
            for parameter in operation.get("parameters", ()):
                parts[f"{method} {path} {parameter['name']}"] = parameter
    assert {"CcdView.mean_coherence", "get /v1/alerts cause", "post alert webhook-id"} < set(parts)
    assert [name for name, part in parts.items() if not part.get("description")] == []


@pytest.fixture(scope="module")
def generated(api, tmp_path_factory):
    """Return a function that imports a module of a client that was generated from the schema."""
    folder = tmp_path_factory.mktemp("client")
    (folder / "openapi.json").write_bytes(api.get("/openapi.json").content)
    (folder / "config.yaml").write_text(
        "post_hooks: []\ncontent_type_overrides: {image/png: application/octet-stream}\n"
    )
    command = ["uv", "tool", "run", "--quiet", GENERATOR, "generate", "--path=openapi.json"]
    command += ["--config=config.yaml", "--meta=none", "--output-path=made", "--fail-on-warning"]
    result = subprocess.run(command, env=environment(), cwd=folder, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        yield lambda module: importlib.import_module(f"made.{module}")


def test_a_generated_client_reads_every_list_the_profile_and_the_messages(api, generated, receiver):
    models = generated("models")
    with generated("client").Client(api.url, httpx_args={"trust_env": False}) as client:

        def call(operation, *ids, **arguments):
            return generated(f"api.{operation}").sync(*ids, client=client, **arguments)

        assert call("radars.get_profile", RADAR_ID).min_cells == 400
        profile = models.ProfileInput(expected_ner_db=-31)
        assert call("radars.put_profile", "x/health", body=profile).expected_ner_db == -31
        assert call("radars.get_profile", "x/health").expected_ner_db == -31
        call("radars.post_maintenance", "x/health", body=models.NewMaintenance(comment="New LNA."))

        webhook = call("webhooks.post_webhook", body=models.NewWebhook(url=receiver.url))
        receiver.secret = webhook.secret
        call("webhooks.test_webhook", webhook.webhook_id)
        (alert,) = call("alerts.list_alerts", cause=models.ListAlertsCauseType0.DEFOCUS).items
        call("alerts.acknowledge_alert", alert.alert_id, body=models.Remark(comment="On my way."))
        api.await_delivery()
        test, acknowledged = receiver.messages
        assert models.TestMessage.from_dict(test).data.title == "Test message"
        assert models.AlertMessage.from_dict(acknowledged).data.alert_id == alert.alert_id

        ids = {"radar_id": "x/health", "webhook_id": webhook.webhook_id}
        lists = {
            path: operations["get"]
            for path, operations in api.read("/openapi.json")["paths"].items()
            if operations.get("get", {}).get("operationId", "").startswith("list_")
        }
        assert len(lists) == 11
        for path, operation in lists.items():
            in_path = [value for key, value in ids.items() if key in path]
            page = call(f"{operation['tags'][0]}.{operation['operationId']}", *in_path)
            answer = api.read(path.format(**ids))["items"]
            assert answer, path
            assert [set(item.to_dict()) for item in page.items] == list(map(set, answer))

        (latest,) = call(
            "products.list_products", order=models.ListProductsOrder.NEWEST, limit=1
        ).items
        assert (latest.product_id, latest.ccd.verdict) == (product_id(5, 2), "radar_issue")
        assert (latest.metadata.grazing_deg, latest.metadata.collected_at.year) == (30, 2026)
        assert call("products.get_evidence", latest.product_id).payload.read(4) == b"\x89PNG"
        assert call("products.get_product", "none").detail == "there is no product 'none'"
    api.delete(f"/v1/webhooks/{webhook.webhook_id}").raise_for_status()


def test_the_docs_page_works_without_the_internet_and_under_its_policy(api):
    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("console", lambda message: message.type == "error" and errors.append(message.text))
        page.on("pageerror", errors.append)
        headers = page.goto(f"{api.url}/docs").headers
        assert headers["content-security-policy"] == api.get("/").headers["content-security-policy"]
        route = page.locator("#operations-products-get_queue")
        route.get_by_text("Get Queue").click()
        route.get_by_role("button", name="Try it out").click()
        route.get_by_role("button", name="Execute").click()
        expect(route.locator(".live-responses-table")).to_contain_text('"done": 9')
    assert errors == []


def test_schemathesis_finds_no_server_error_or_breach_of_the_schema(api, tmp_path):
    command = ["schemathesis", "run", f"{api.url}/openapi.json", f"--checks={','.join(CHECKS)}"]
    command += ["--seed=1", "--max-examples=10", "--phases=examples,fuzzing"]
    # It would make the service look up names, and send to them. test_api.py has this route.
    command += ["--exclude-operation-id=post_webhook"]
    (tmp_path / "schemathesis.toml").write_text("[parameters]\nwait_s = 0\n")
    result = subprocess.run(
        command, env=environment(), cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
