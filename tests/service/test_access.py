"""Tests of keys and roles, and of the checks that protect a service without keys."""

import asyncio
import re
import sqlite3
import sys
from contextlib import closing

import httpx
import pytest
from starlette.responses import PlainTextResponse

from sarqa.simulate import Flight
from sarqa.store import Database
from sarqa.store.database import sqlite_url
from service.api.access import Authentication
from tests.support.processes import json_lines, log_entries, problem_detail, sarqa, serving
from tests.support.scenes import write_product
from tests.support.station import FIELD

pytestmark = pytest.mark.xdist_group("access")

OPEN_ROUTES = {"GET /healthz", "GET /readyz"}
INGEST_ROUTES = {
    "POST /v1/products",
    "POST /v1/products/batch",
    "GET /v1/products/x",
    "GET /v1/queue",
    "GET /v1/changes",
    "GET /v1/reflights",
}
CREW_ROUTES = {
    "POST /v1/alerts/x/acknowledge",
    "POST /v1/alerts/x/silence",
    "POST /v1/alerts/x/resolve",
    "POST /v1/alerts/x/outcome/undo",
    "POST /v1/radars/x/maintenance",
}


def run_keys_command(folder, *arguments):
    return sarqa("keys", *arguments, f"--data-dir={folder / 'data'}")


def bearer(key):
    return {"authorization": f"Bearer {key}"}


@pytest.fixture(scope="module")
def keyed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("keyed").resolve()
    keys_by_role = {
        role: run_keys_command(folder, "create", "--role", role).stdout.strip()
        for role in ("ingest", "read", "crew", "admin")
    }
    with serving(folder, "--workers=0", "--log-level=debug") as service:
        service.folder = folder
        service.keys = keys_by_role
        yield service


@pytest.fixture(scope="module")
def keyless(tmp_path_factory):
    with serving(tmp_path_factory.mktemp("keyless"), "--workers=0") as service:
        yield service


def test_each_role_reaches_its_routes_and_no_other(keyed):
    routes = {
        f"{method.upper()} {re.sub('{.*?}', 'x', path)}"
        for path, methods in keyed.read("/openapi.json")["paths"].items()
        for method in methods
    }

    def allowed_routes(headers):
        statuses = {
            route: keyed.request(*route.split(), headers=headers).status_code for route in routes
        }
        return {route for route, status in statuses.items() if status not in (401, 403)}

    read_routes = {route for route in routes if re.match("GET /(?!v1/(webhooks|audit))", route)}
    assert allowed_routes({}) == allowed_routes(bearer("sarqa_wrong")) == OPEN_ROUTES
    assert allowed_routes(bearer(keyed.keys["ingest"])) == OPEN_ROUTES | INGEST_ROUTES
    assert allowed_routes({"x-api-key": keyed.keys["read"]}) == read_routes
    assert allowed_routes(bearer(keyed.keys["crew"])) == read_routes | CREW_ROUTES
    assert allowed_routes(bearer(keyed.keys["admin"])) == routes


def test_a_refusal_names_the_key_or_role_that_is_needed(keyed):
    without_key = keyed.get("/v1/nothing")
    assert "Authorization: Bearer" in problem_detail(without_key, 401)
    assert without_key.headers["www-authenticate"] == "Bearer"
    with_read_key = keyed.put("/v1/radars/n42", json={}, headers=bearer(keyed.keys["read"]))
    assert problem_detail(with_read_key, 403) == "this takes the role admin, not read"


def test_submit_takes_its_key_from_the_environment(keyed):
    root = keyed.folder / "data/products"
    write_product(Flight(patches=[FIELD], passes=1), root, 1, 1)
    refused = sarqa("submit", root, "--url", keyed.url)
    assert refused.exit_code == 1
    assert "SARQA_API_KEY" in refused.stderr
    with_key = sarqa("submit", root, "--url", keyed.url, SARQA_API_KEY=keyed.keys["ingest"])
    assert with_key.exit_code == 0
    accepted = [entry for entry in log_entries(keyed.log) if entry["message"] == "accepted"]
    assert [entry["product_id"] for entry in accepted] == ["sim-1-survey-pass1-patch1"]


def test_no_key_is_stored_or_logged(keyed):
    keyed.get("/v1/queue", headers=bearer(keyed.keys["admin"])).raise_for_status()
    with closing(sqlite3.connect(keyed.folder / "data/sarqa.db")) as connection:
        written = "".join(connection.iterdump()) + keyed.log.read_text()
    written += run_keys_command(keyed.folder, "list").stdout
    assert [role for role, key in keyed.keys.items() if key[6:] in written] == []


def test_keys_are_required_once_one_is_created_even_after_it_is_revoked(tmp_path):
    with serving(tmp_path, "--workers=0") as service:
        assert service.get("/v1/queue").status_code == 200
        (created,) = json_lines(
            run_keys_command(tmp_path, "create", "van", "--role=read", "--json").stdout
        )
        assert service.get("/v1/queue").status_code == 401
        assert service.get("/v1/queue", headers=bearer(created["key"])).status_code == 200

        revoked = run_keys_command(tmp_path, "revoke", "van")
        assert revoked.stdout == f"Revoked {created['key_id']}.\n"
        assert service.get("/v1/queue", headers=bearer(created["key"])).status_code == 401
        assert service.get("/v1/queue").status_code == 401


def test_the_service_needs_a_key_to_listen_beyond_loopback(tmp_path):
    result = sarqa("serve", "--host=0.0.0.0", "--port=0", f"--data-dir={tmp_path}")
    assert result.exit_code == 1
    assert "sarqa keys create" in result.stderr


@pytest.mark.parametrize(
    ("host", "status"),
    [
        *((host, 200) for host in ("localhost", "LOCALHOST:8000", "127.0.0.1", "[::1]:8000")),
        *((host, 403) for host in ("page.example", "localhost.example", "127.0.0.1.example:80")),
    ],
)
def test_without_keys_the_host_header_must_be_this_machine(keyless, host, status):
    assert keyless.get("/v1/queue", headers={"host": host}).status_code == status


@pytest.mark.parametrize(
    ("header", "value"),
    [
        ("Forwarded", "for=192.0.2.7"),
        ("X-Forwarded-For", "192.0.2.7"),
        ("X-Forwarded-For", "127.0.0.1"),  # The proxy's client may have written this.
        ("X-Forwarded-For", ""),
        ("X-Forwarded-Host", "sarqa.example"),
        ("X-Forwarded-Proto", "https"),
        ("X-Original-Forwarded-For", "192.0.2.7"),
        ("X-Real-IP", "192.0.2.7"),
        ("True-Client-IP", "192.0.2.7"),
        ("CF-Connecting-IP", "192.0.2.7"),
        ("X-Envoy-External-Address", "192.0.2.7"),
        ("Via", "1.1 gateway"),
    ],
)
def test_a_forwarded_request_needs_a_key(keyless, keyed, header, value):
    for route in ("GET /v1/queue", "PUT /v1/radars/n42", "GET /", "GET /metrics", "GET /docs"):
        detail = problem_detail(keyless.request(*route.split(), headers={header: value}), 403)
        assert header.lower() in detail
        assert "sarqa keys create" in detail
    with_key = bearer(keyed.keys["read"]) | {header: value}
    assert keyed.get("/v1/queue", headers=with_key).status_code == 200


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has a second loopback address")
def test_a_redirect_keeps_https_behind_a_proxy_at_another_address(keyed):
    headers = bearer(keyed.keys["read"]) | {"host": "sarqa.example", "x-forwarded-proto": "https"}
    with httpx.Client(transport=httpx.HTTPTransport(local_address="127.0.0.2")) as proxy:
        answer = proxy.get(f"{keyed.url}/v1/queue/", headers=headers)
    assert answer.headers["location"] == "https://sarqa.example/v1/queue"


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({}, 200),
        ({"origin": "http://localhost:8000"}, 200),
        ({"sec-fetch-site": "same-origin"}, 200),
        ({"origin": "https://page.example"}, 403),
        ({"origin": "http://localhost:3000"}, 403),
        ({"origin": "null"}, 403),
        ({"sec-fetch-site": "cross-site"}, 403),
        ({"sec-fetch-site": "same-site"}, 403),
    ],
)
def test_without_keys_another_site_may_not_write(keyless, headers, status):
    answer = keyless.put("/v1/radars/n42", json={}, headers={"host": "localhost:8000"} | headers)
    assert answer.status_code == status
    assert "access-control-allow-origin" not in answer.headers


def test_a_key_may_write_from_another_site_even_as_the_first_request(tmp_path):
    key = run_keys_command(tmp_path, "create", "--role", "admin").stdout.strip()
    with closing(Database(sqlite_url(tmp_path / "data" / "sarqa.db"))) as database:
        gate = Authentication(PlainTextResponse("in"), database)
        headers = bearer(key) | {"origin": "https://page.example"}
        assert asyncio.run(_put(gate, headers)).text == "in"


async def _put(app, headers):
    async with httpx.AsyncClient(transport=httpx.ASGITransport(app)) as client:
        return await client.put("http://localhost/v1/radars/n42", headers=headers)


@pytest.mark.parametrize("path", ["/docs", "/docs/start.js", "/docs/swagger/swagger-ui.css"])
def test_the_docs_page_and_its_files_need_no_key(keyed, path):
    assert httpx.get(keyed.url + path, trust_env=False).status_code == 200
