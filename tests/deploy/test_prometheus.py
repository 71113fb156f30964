"""The rules and the dashboard, on a real Prometheus that reads a real service."""

import json
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

import httpx
import pytest

from sarqa.simulate import Fault, Flight
from tests.support import debian
from tests.support.processes import running, sarqa, serving
from tests.support.servers import free_port, wait_for
from tests.support.station import FIELD, LAKE

pytestmark = pytest.mark.xdist_group("prometheus")

DEPLOY = Path(__file__).parents[2] / "deploy"
DASHBOARD = json.loads((DEPLOY / "grafana/sarqa.json").read_text())
QUERIES = {
    panel["title"]: target["expr"] for panel in DASHBOARD["panels"] for target in panel["targets"]
}
NOISY = 'n42 "é"'


def promtool(*arguments):
    command = [debian.program("promtool", "prometheus"), *arguments]
    result = subprocess.run(command, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout + result.stderr


def fly(service, folder):
    """One radar stays healthy. The other's noise rises by 6 dB after its third pass."""
    noisy = {(number, patch): Fault(noise_rise_db=6) for number in range(4, 10) for patch in (1, 2)}
    for index, (radar_id, faults) in enumerate({"healthy": {}, NOISY: noisy}.items()):
        (files := folder / f"data/products/{index}").mkdir()
        service.put(f"/v1/radars/{radar_id}", json={"min_cells": 400, "expected_ner_db": -35})
        flight = Flight(patches=[LAKE, FIELD], passes=9, faults=faults)
        paths = [product.write(files) for product in flight]
        service.submit(
            [
                {"path": str(path), "radar_id": radar_id, "product_id": f"{index}-{path.name}"}
                for path in paths
            ]
        )
    service.drain()


@pytest.fixture(scope="module")
def query(tmp_path_factory):
    """Yield a function that returns the values of a query, by radar."""
    folder = tmp_path_factory.mktemp("prometheus").resolve()
    address = f"127.0.0.1:{free_port()}"
    client = httpx.Client(base_url=f"http://{address}/api/v1", trust_env=False)

    def query(expression):
        answer = client.get("/query", params={"query": expression}).raise_for_status().json()
        found = answer["data"]["result"]
        return {sample["metric"].get("radar_id"): float(sample["value"][1]) for sample in found}

    def has_read_twice():
        with suppress(httpx.HTTPError):
            return query("sum_over_time(up[5m]) >= 2")

    with serving(folder, "--workers=1") as service, client:
        fly(service, folder)
        key = sarqa("keys", "create", "--role=read", f"--data-dir={folder / 'data'}").stdout
        (folder / "sarqa.key").write_text(key)
        shutil.copy(DEPLOY / "prometheus/sarqa.rules.yml", folder)
        config = (DEPLOY / "prometheus/prometheus.yml").read_text().replace("15s", "1s")
        config = config.replace("127.0.0.1:8000", service.url.removeprefix("http://"))
        (folder / "prometheus.yml").write_text(config + "global: {evaluation_interval: 1s}\n")
        promtool("check", "config", folder / "prometheus.yml")
        command = [
            debian.program("promtool", "prometheus").with_name("prometheus"),
            f"--config.file={folder / 'prometheus.yml'}",
            f"--storage.tsdb.path={folder / 'samples'}",
            f"--web.listen-address={address}",
        ]
        with running(command, folder / "prometheus.log", folder):
            wait_for(has_read_twice, "Prometheus to read the service")
            yield query


def test_each_rule_fires_for_its_trouble_and_none_for_a_healthy_service():
    promtool("test", "rules", Path(__file__).with_name("rules.test.yml"))


def test_the_metrics_tell_a_noisy_radar_from_a_healthy_one(query):
    assert query("sarqa_radar_degraded") == {"healthy": 0, NOISY: 1}
    assert query('sarqa_radar_health{state="ok"}') == {"healthy": 1, NOISY: 0}
    excess_db = query("sarqa_noise_over_expected_decibels")
    assert excess_db == pytest.approx({"healthy": 0, NOISY: 6}, abs=0.7)
    coherence = query("sarqa_radar_coherence")
    assert 0.5 < coherence[NOISY] < coherence["healthy"] < 1
    assert query("sarqa_workers_alive") == {None: 1}
    assert query("sarqa_messages_given_up") == {None: 0}


def test_the_rules_use_only_metrics_that_exist_and_fire_for_the_noisy_radar(query):
    rules = (DEPLOY / "prometheus/sarqa.rules.yml").read_text()
    selectors = set(re.findall(r"sarqa_\w+(?:\{[^}]*\})?", rules))
    assert len(selectors) > 10
    assert [selector for selector in selectors if not query(selector)] == []
    assert wait_for(lambda: query('ALERTS{cause="noise"}'), "the rule to fire") == {NOISY: 1}


@pytest.mark.parametrize("title", QUERIES)
def test_every_query_of_the_dashboard_has_an_answer(query, title):
    answer = query(QUERIES[title].replace("$radar", ".*").replace("$__rate_interval", "5m"))
    expected = {"Radars with a fault": {None: 1}, "Health": {"healthy": 0, NOISY: 2}}
    assert answer
    assert answer == expected.get(title, answer)


def test_the_dashboards_list_of_radars_has_both(query):
    _datasource, radars = DASHBOARD["templating"]["list"]
    metric = re.fullmatch(r"label_values\((\w+), radar_id\)", radars["query"])[1]
    assert set(query(metric)) == {"healthy", NOISY}
