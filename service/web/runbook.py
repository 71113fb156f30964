"""The manual's runbook, which the console serves and quotes.

`runbook.md` in this package is a link to `docs/runbook.md`, and a wheel holds a copy. A heading
names its causes and kinds of alert as code. A paragraph that begins with "**Clears**" says how
those alerts clear.
"""

import re
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import pairwise

from markdown_it import MarkdownIt

_CLEARS = "**Clears**"


@dataclass
class Section:
    title: str
    anchor: str
    """This is the anchor that the manual's links use too."""
    clears: str | None = None


@dataclass(frozen=True)
class Runbook:
    html: str
    chapters: list[Section]
    sections: dict[str, Section]
    """The key is a cause or a kind of alert."""


@cache
def read_runbook() -> Runbook:
    markdown = MarkdownIt("commonmark", {"html": False})
    tokens = markdown.parse(files("service.web").joinpath("runbook.md").read_text("utf-8"))
    chapters = []
    sections: dict[str, Section] = {}
    for opening, inline in pairwise(tokens):
        text = inline.content
        if opening.type == "heading_open":
            anchor = re.sub(r"[^\w -]", "", text).lower().replace(" ", "-")
            opening.attrSet("id", anchor)
            section = Section(text.partition(":")[0], anchor)
            sections |= dict.fromkeys(re.findall(r"`(\w+)`", text), section)
            if opening.tag == "h2":
                chapters.append(section)
        elif text.startswith(_CLEARS):
            section.clears = text.replace(_CLEARS, "It clears")
    return Runbook(markdown.renderer.render(tokens, markdown.options, {}), chapters, sections)
