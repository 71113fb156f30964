"""The runbook covers every alert, and an alert's page takes its summary apart."""

from pathlib import Path
from types import SimpleNamespace
from typing import get_args

import pytest

from sarqa.causes import Cause
from sarqa.health.alerts import KINDS
from service.web.alert import Briefing, briefing
from service.web.runbook import read_runbook

ROOT = Path(__file__).parents[2]


def test_every_cause_and_kind_has_a_section_and_every_kind_says_how_it_clears():
    sections = read_runbook().sections
    assert set(sections) == {*get_args(Cause), *KINDS}
    assert [kind for kind in KINDS if not sections[kind].clears] == []


def test_the_console_serves_the_manuals_own_page_and_it_links_to_no_other():
    assert (ROOT / "service/web/runbook.md").samefile(ROOT / "docs/runbook.md")
    html = read_runbook().html
    assert html.count("href=") == html.count('href="#')


@pytest.mark.parametrize(
    ("summary", "expected"),
    [
        (
            "Radar n42: it is dim. Cause: gain. Check the gain. Rain can do this too.",
            Briefing("It is dim.", None, "Check the gain. Rain can do this too."),
        ),
        (
            "Radar n42: it is dim. The cause may be gain. The next pass will tell. Check the gain.",
            Briefing(
                "It is dim.", "The cause may be gain. The next pass will tell.", "Check the gain."
            ),
        ),
        ("The disk is full.", Briefing("The disk is full.", None, None)),
    ],
)
def test_a_summary_is_split_into_the_problem_the_doubt_and_the_advice(summary, expected):
    alert = SimpleNamespace(
        kind="ner_drift", radar_id="n42", mode=None, cause="gain", advice=None, summary=summary
    )
    assert briefing(alert, []) == expected
