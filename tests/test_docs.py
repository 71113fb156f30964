"""The manual's examples work, and its links lead somewhere."""

import json
import re
from pathlib import Path

import pytest

from sarqa.health import RadarProfile
from sarqa.noise import NoiseBudget
from sarqa.products import Metadata
from service.settings import Settings

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def read(name):
    return (ROOT / "docs" / name).read_text(encoding="utf-8")


def blocks(name, language):
    return re.findall(rf"```{language}\n(.*?)```", read(name), re.DOTALL)


def test_the_library_examples_run():
    examples = blocks("library.md", "python")
    assert examples
    for example in examples:
        exec(example, {})


def test_the_sidecar_and_the_reflector_examples_are_valid():
    assert RadarProfile.model_validate_json(blocks("targets.md", "json")[0]).reflectors_of(
        "range", "3"
    )
    assert Metadata.parse(json.loads(blocks("products.md", "json")[0])).patch_id == "11"


@pytest.mark.parametrize(
    ("model", "page"),
    [
        (Metadata, "products.md"),
        (RadarProfile, "api.md processor-alerts.md swath.md"),
        (NoiseBudget, "budget.md"),
    ],
)
def test_every_key_is_described(model, page):
    text = "".join(map(read, page.split()))
    assert [key for key in model.model_fields if f"`{key}`" not in text] == []


def test_every_setting_is_described():
    variables = [f"`SARQA_{name.upper()}`" for name in Settings.model_fields]
    assert [variable for variable in variables if variable not in read("operations.md")] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_a_page_and_a_heading(page):
    for name, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
        text = (page.parent / (name or page.name)).read_text("utf-8", errors="replace")
        titles = re.findall(r"^#+ (.*)", text, re.M)
        headings = [re.sub(r"[^\w -]", "", title).lower().replace(" ", "-") for title in titles]
        assert not anchor or anchor in headings
