"""A poster is one PNG with a title, the findings and the panels."""

import io
import math
import textwrap
from collections.abc import Sequence

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from sarqa.pictures._panels import Panel
from sarqa.pictures._thumbnail import SIDE_PX

_GAP_PX = 16
_LINE_HEIGHT_PX = 20
_LABELS_HEIGHT_PX = 46
_COLUMNS = 3
_CHARACTER_WIDTH_PX = 7.2
_TEXT_COLOUR = (20, 24, 30)
_CAPTION_COLOUR = (85, 92, 102)
# Pillow's own font, the one that is always installed, has few characters beyond ASCII.
_ASCII_SPELLINGS = str.maketrans(
    {"−": "-", "±": "+/-", "×": "x", "…": "...", "°": " deg", "σ": "sigma"}
)


def poster(title: str, findings: Sequence[str], panels: Sequence[Panel]) -> bytes:
    pictures = [PIL.Image.open(io.BytesIO(panel.content)) for panel in panels]
    width = _GAP_PX + min(max(len(panels), 2), _COLUMNS) * (SIDE_PX + _GAP_PX)
    line_length = int((width - 2 * _GAP_PX) / _CHARACTER_WIDTH_PX)
    heading = textwrap.wrap(_to_ascii(title), line_length * 3 // 4)
    lines = [
        line for finding in findings for line in textwrap.wrap(_to_ascii(finding), line_length)
    ]
    top = 2 * _GAP_PX + _LINE_HEIGHT_PX * (len(heading) + len(lines)) + _GAP_PX // 2
    row_px = max(picture.height for picture in pictures) + _LABELS_HEIGHT_PX + _GAP_PX // 2

    sheet = PIL.Image.new("RGB", (width, top + math.ceil(len(panels) / _COLUMNS) * row_px), "white")
    pen = PIL.ImageDraw.Draw(sheet)
    large, normal, small = (PIL.ImageFont.load_default(size) for size in (18, 14, 12))
    for index, line in enumerate(heading):
        pen.text((_GAP_PX, _GAP_PX + index * _LINE_HEIGHT_PX), line, _TEXT_COLOUR, large)
    for index, line in enumerate(lines, len(heading)):
        pen.text((_GAP_PX, _GAP_PX * 3 // 2 + index * _LINE_HEIGHT_PX), line, _TEXT_COLOUR, normal)
    for index, (panel, picture) in enumerate(zip(panels, pictures, strict=True)):
        x = _GAP_PX + index % _COLUMNS * (SIDE_PX + _GAP_PX)
        y = top + index // _COLUMNS * row_px
        sheet.paste(picture, (x, y))
        pen.text((x, y + picture.height + 4), _to_ascii(panel.title), _TEXT_COLOUR, normal)
        pen.text(
            (x, y + picture.height + 4 + _LINE_HEIGHT_PX), panel.caption, _CAPTION_COLOUR, small
        )
    content = io.BytesIO()
    sheet.save(content, "PNG", compress_level=3)
    return content.getvalue()


def _to_ascii(text: str) -> str:
    return text.translate(_ASCII_SPELLINGS).encode("ascii", "backslashreplace").decode()
