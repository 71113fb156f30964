"""What other tools make of the service: schemathesis of its schema, promtool of its metrics."""

import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from sarqa.simulate import Flight
from tests.support.debian import program
from tests.support.processes import environment, log_entries, serving
from tests.support.station import DEFOCUS, FIELD, LAKE, product_id

pytestmark = pytest.mark.xdist_group("contract")

RADAR_ID = 'n42 "é" \\'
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


def test_schemathesis_finds_no_server_error_or_breach_of_the_schema(api, tmp_path):
    command = ["schemathesis", "run", f"{api.url}/openapi.json", f"--checks={','.join(CHECKS)}"]
    command += ["--seed=1", "--max-examples=10", "--phases=examples,fuzzing"]
    # It would make the service look up names, and send to them. test_api.py has this route.
    command += ["--exclude-operation-id=post_webhook"]
    result = subprocess.run(
        command, env=environment(), cwd=tmp_path, capture_output=True, text=True
    )
    assert result.returncode == 0, result.stdout
