"""A poster is one PNG with a title, the findings and the panels."""

import io
import textwrap
from collections.abc import Sequence

import PIL.Image
import PIL.ImageDraw
import PIL.ImageFont

from sarqa.pictures._panels import Panel
from sarqa.pictures._thumbnail import SIDE_PX

_GAP_PX = 16
_LINE_HEIGHT_PX = 20
_LABELS_HEIGHT_PX = 56
_COLUMNS = 3
_CHARACTER_WIDTH_PX = 7.2
_CAPTION_LENGTH = 56
"""This many characters of a caption fit under one column."""
_TEXT_COLOUR = (20, 24, 30)
_CAPTION_COLOUR = (85, 92, 102)
# Pillow's own font, the one that is always installed, has few characters beyond ASCII.
_ASCII_SPELLINGS = str.maketrans(
    {"−": "-", "±": "+/-", "×": "x", "…": "...", "°": " deg", "σ": "sigma"}
)


def poster(title: str, findings: Sequence[str], panels: Sequence[Panel]) -> bytes:
    pictures = [PIL.Image.open(io.BytesIO(panel.content)) for panel in panels]
    cells = _grid_cells(pictures)
    columns = min(max(sum(map(_columns_spanned, pictures)), 2), _COLUMNS)
    width = _GAP_PX + columns * (SIDE_PX + _GAP_PX)
    line_length = int((width - 2 * _GAP_PX) / _CHARACTER_WIDTH_PX)
    heading = textwrap.wrap(_to_ascii(title), line_length * 3 // 4)
    lines = [
        line for finding in findings for line in textwrap.wrap(_to_ascii(finding), line_length)
    ]
    top = 2 * _GAP_PX + _LINE_HEIGHT_PX * (len(heading) + len(lines)) + _GAP_PX // 2
    row_px = max(picture.height for picture in pictures) + _LABELS_HEIGHT_PX + _GAP_PX // 2
    last_row, _ = cells[-1]

    sheet = PIL.Image.new("RGB", (width, top + (last_row + 1) * row_px), "white")
    pen = PIL.ImageDraw.Draw(sheet)
    large, normal, small = (PIL.ImageFont.load_default(size) for size in (18, 14, 12))
    for index, line in enumerate(heading):
        pen.text((_GAP_PX, _GAP_PX + index * _LINE_HEIGHT_PX), line, _TEXT_COLOUR, large)
    for index, line in enumerate(lines, len(heading)):
        pen.text((_GAP_PX, _GAP_PX * 3 // 2 + index * _LINE_HEIGHT_PX), line, _TEXT_COLOUR, normal)
    for panel, picture, (row, column) in zip(panels, pictures, cells, strict=True):
        x = _GAP_PX + column * (SIDE_PX + _GAP_PX)
        y = top + row * row_px
        sheet.paste(picture, (x, y))
        y += picture.height + 4
        pen.text((x, y), _to_ascii(panel.title), _TEXT_COLOUR, normal)
        caption = textwrap.fill(panel.caption, _columns_spanned(picture) * _CAPTION_LENGTH)
        pen.text((x, y + _LINE_HEIGHT_PX), caption, _CAPTION_COLOUR, small)
    content = io.BytesIO()
    sheet.save(content, "PNG", compress_level=3)
    return content.getvalue()


def _columns_spanned(picture: PIL.Image.Image) -> int:
    return 2 if picture.width > SIDE_PX else 1


def _grid_cells(pictures: Sequence[PIL.Image.Image]) -> list[tuple[int, int]]:
    """Return the row and the first column of each picture."""
    cells = []
    row = column = 0
    for picture in pictures:
        if column + _columns_spanned(picture) > _COLUMNS:
            row, column = row + 1, 0
        cells.append((row, column))
        column += _columns_spanned(picture)
    return cells


def _to_ascii(text: str) -> str:
    return text.translate(_ASCII_SPELLINGS).encode("ascii", "backslashreplace").decode()
