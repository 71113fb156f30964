"""Panels and their findings as one PNG."""

import io
import math
import textwrap
from collections.abc import Sequence

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from sarqa.pictures._panels import Panel
from sarqa.pictures._thumbnail import SIDE_PX

_GAP, _LINE, _LABELS = 16, 20, 46
_COLUMNS, _CHARACTER_PX = 3, 7.2
_INK, _FAINT = (20, 24, 30), (85, 92, 102)
# Pillow's own font, which every installation has, holds little but ASCII.
_PLAIN = str.maketrans({"−": "-", "±": "+/-", "×": "x", "…": "...", "°": " deg", "σ": "sigma"})


def poster(title: str, findings: Sequence[str], panels: Sequence[Panel]) -> bytes:
    pictures = [PIL.Image.open(io.BytesIO(panel.content)) for panel in panels]
    width = _GAP + min(max(len(panels), 2), _COLUMNS) * (SIDE_PX + _GAP)
    fitting = int((width - 2 * _GAP) / _CHARACTER_PX)
    heading = textwrap.wrap(_plain(title), fitting * 3 // 4)
    lines = [line for finding in findings for line in textwrap.wrap(_plain(finding), fitting)]
    top = 2 * _GAP + _LINE * (len(heading) + len(lines)) + _GAP // 2
    row_px = max(picture.height for picture in pictures) + _LABELS + _GAP // 2

    sheet = PIL.Image.new("RGB", (width, top + math.ceil(len(panels) / _COLUMNS) * row_px), "white")
    pen = PIL.ImageDraw.Draw(sheet)
    large, normal, small = (PIL.ImageFont.load_default(size) for size in (18, 14, 12))
    for index, line in enumerate(heading):
        pen.text((_GAP, _GAP + index * _LINE), line, _INK, large)
    for index, line in enumerate(lines, len(heading)):
        pen.text((_GAP, _GAP * 3 // 2 + index * _LINE), line, _INK, normal)
    for index, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
        x, y = _GAP + index % _COLUMNS * (SIDE_PX + _GAP), top + index // _COLUMNS * row_px
        sheet.paste(picture, (x, y))
        pen.text((x, y + picture.height + 4), _plain(panel.title), _INK, normal)
        pen.text((x, y + picture.height + 4 + _LINE), panel.caption, _FAINT, small)
    sheet.save(content := io.BytesIO(), "PNG", compress_level=3)
    return content.getvalue()


def _plain(text: str) -> str:
    return text.translate(_PLAIN).encode("ascii", "backslashreplace").decode()
