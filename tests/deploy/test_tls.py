"""HTTPS from the service's own flags, and from nginx with the recipe in deploy/."""

import re
from contextlib import contextmanager
from pathlib import Path

import httpx
import pytest

from tests.support import debian
from tests.support.certificates import Certificates
from tests.support.processes import problem_detail, running, sarqa, serving, wait_for_log
from tests.support.servers import free_port, is_listening, wait_for

RECIPE = Path(__file__).parents[2] / "deploy/nginx/sarqa.conf"


@pytest.fixture
def certificates(tmp_path):
    return Certificates(tmp_path / "tls", "localhost", "127.0.0.1")


@pytest.fixture
def key(tmp_path):
    return sarqa("keys", "create", "--role=admin", f"--data-dir={tmp_path / 'data'}").stdout.strip()


def use_as_a_browser_and_a_sender(url, certificates, key):
    client = httpx.Client(base_url=url, verify=certificates.client_context(), trust_env=False)
    with client:
        assert client.get("/v1/queue").status_code == 401
        signed_in = client.post("/session", json={"key": key}, headers={"origin": url})
        assert "Secure" in signed_in.headers["set-cookie"]
        assert client.put("/v1/radars/a%2Fb", json={}, headers={"origin": url}).is_success
        assert client.get("/v1/radars/a%2Fb/health").json()["radar_id"] == "a/b"
        assert client.get("/v1/queue/").headers["location"] == f"{url}/v1/queue"
        foreign = client.put("/v1/radars/c", json={}, headers={"origin": "https://other.example"})
        assert "cross-site" in problem_detail(foreign, 403)
        large = client.post("/v1/products/batch", json={"products": ["x" * (2 << 20)]})
        assert large.status_code == 202
    variables = {"SSL_CERT_FILE": str(certificates.ca_file), "SARQA_API_KEY": key, "NO_PROXY": "*"}
    assert "radar.profile" in sarqa("audit", f"--url={url}", **variables).stdout


def test_with_a_certificate_the_service_speaks_https(tmp_path, certificates, key):
    log = tmp_path / "serve.log"
    command = ["sarqa", "serve", "--port=0", "--workers=0", f"--data-dir={tmp_path / 'data'}"]
    command += [f"--tls-cert={certificates.cert_file}", f"--tls-key={certificates.key_file}"]
    with running(command, log) as process:
        url = wait_for_log(process, log, r"listens on (https://\S+)")[1]
        use_as_a_browser_and_a_sender(url, certificates, key)


@contextmanager
def behind_nginx(folder, certificates, recipe):
    """Run the service and nginx, and yield the URL of nginx."""
    nginx = debian.program("nginx", "nginx", folder="usr/sbin", with_libraries=True)
    port, config = free_port(), folder / "nginx.conf"
    with serving(folder, "--workers=0") as service:
        local = {
            "listen 443": f"listen 127.0.0.1:{port}",
            "/etc/sarqa": str(certificates.cert_file.parent),
            "http://127.0.0.1:8000": service.url,
        }
        server = re.sub("|".join(local), lambda match: local[match[0]], recipe)
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        folders = "".join(f"{kind}_temp_path {folder};" for kind in kinds)
        config.write_text(
            f"daemon off; master_process off; pid {folder}/nginx.pid; events {{}}\n"
            f"http {{ access_log off; {folders}\n{server}}}"
        )
        libraries = debian.environment(debian.HOME / "nginx").get("LD_LIBRARY_PATH", "")
        command = [nginx, "-e", "stderr", "-c", config]
        with running(command, folder / "nginx.log", LD_LIBRARY_PATH=libraries):
            wait_for(lambda: is_listening(port), "nginx")
            yield f"https://localhost:{port}"


def test_behind_nginx_the_service_works_as_it_does_alone(tmp_path, certificates, key):
    with behind_nginx(tmp_path, certificates, RECIPE.read_text()) as url:
        use_as_a_browser_and_a_sender(url, certificates, key)


@pytest.mark.parametrize("sets_headers", [True, False])
def test_nginx_does_not_open_a_service_that_has_no_key(tmp_path, certificates, sets_headers):
    recipe = RECIPE.read_text()
    if not sets_headers:
        recipe = re.sub("proxy_set_header .*", "", recipe).replace("version 1.1", "version 1.0")
    with behind_nginx(tmp_path, certificates, recipe) as url:
        answer = httpx.get(f"{url}/v1/queue", verify=certificates.client_context(), trust_env=False)
    assert "through a proxy" in problem_detail(answer, 403)
