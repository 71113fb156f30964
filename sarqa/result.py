"""What every result offers: a dictionary for programs, and a table for notebooks."""

from collections.abc import Mapping
from dataclasses import asdict
from html import escape
from typing import Any

_CELL_STYLE = "text-align: left; vertical-align: top; white-space: pre-line"


class Result:
    """The base of the dataclasses that hold a measurement's figures."""

    def to_dict(self) -> dict[str, Any]:
        """Return the fields as dictionaries, lists, numbers and text, ready for JSON."""
        fields: dict[str, Any] = _with_lists(asdict(self))  # type: ignore[call-overload]
        return fields

    def _repr_html_(self) -> str:
        rows = {}
        for name, value in self.to_dict().items():
            if value is not None:
                rows[name] = f"{value:.4g}" if isinstance(value, float) else str(value)
        return html_table(type(self).__name__, rows)


def html_table(title: str, rows: Mapping[str, str]) -> str:
    body = "".join(
        f'<tr><th style="{_CELL_STYLE}">{escape(name)}</th>'
        f'<td style="{_CELL_STYLE}">{escape(value)}</td></tr>'
        for name, value in rows.items()
    )
    heading = f'<thead><tr><th colspan="2" style="{_CELL_STYLE}">{escape(title)}</th></tr></thead>'
    return f"<table>{heading}<tbody>{body}</tbody></table>"


def _with_lists(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_lists(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_lists(item) for item in value]
    return value
