"""Reads the manual's pages and their code blocks."""

import re
from dataclasses import dataclass
from pathlib import Path

DOCS = Path(__file__).parents[2] / "docs"
PAGES = [DOCS.parent / "README.md", DOCS.parent / "CHANGELOG.md", *sorted(DOCS.glob("*.md"))]

_BLOCK = re.compile(r"(?:Save this as\s`([^`]+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@dataclass(frozen=True)
class Block:
    file_name: str
    """This is empty unless the page tells the reader to save the block as a file."""
    language: str
    text: str

    def commands(self):
        """Return a shell block's commands. A quoted argument may span lines."""
        without_comments = re.sub(r" +# .*", "", self.text)
        return re.findall(r"""(?:[^'"\n]|'[^']*'|"[^"]*")+""", without_comments)


def read(page):
    return (DOCS / page).read_text(encoding="utf-8")


def blocks(page):
    return [Block(*found) for found in _BLOCK.findall(read(page))]
