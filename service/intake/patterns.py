"""Metadata from a file's name."""

import re
from pathlib import Path

from sarqa.products import Metadata, MetadataError
from sarqa.products.fields import suggest
from sarqa.products.spelling import Spelling

_TOKEN = re.compile(r"\{(\w*)\}|(\*)|(.)", re.DOTALL)


class NamePattern:
    """As in `{radar_id}/pass{pass_id}_{patch_id}*`, or a regular expression with named groups.

    It matches the end of a path. Raises `ValueError`.
    """

    def __init__(self, text: str, spelling: Spelling) -> None:
        self._text, self._spelling = text, spelling
        try:
            if "(?P<" in text:
                self._plain = self._lazy = self._greedy = re.compile(text)
            else:
                marks = "".join(re.findall(r"(?<=\})[\W_]|[\W_](?=\{)", text))
                marks = re.escape(re.sub("[{}*]", "", marks))
                self._plain, self._lazy, self._greedy = (
                    _compiled(text, field) for field in (f"[^/{marks}]+?", "[^/]+?", "[^/]+")
                )
        except re.error as error:
            raise ValueError(f"{text!r} is no pattern: {error.msg}") from None
        if not self._plain.groupindex:
            raise ValueError(f"{text!r} names no key, as {{pass_id}} would")
        for key in self._plain.groupindex.keys() - Metadata.model_fields.keys():
            raise ValueError(suggest(key, Metadata.model_fields))

    def read(self, path: Path) -> Metadata:
        """A value holds a separator only if that leaves no doubt where it ends."""
        found = self._plain.search(path.as_posix())
        if found is None:
            found, other = (it.search(path.as_posix()) for it in (self._lazy, self._greedy))
            if found is None or other is None:
                raise MetadataError(f"its name does not match {self._text}")
            if found.groupdict() != other.groupdict():
                raise MetadataError(
                    f"its name matches {self._text} in more than one way; give a regular "
                    "expression with named groups"
                )
        return Metadata.parse(self._spelling.tidy(found.groupdict(), Metadata))


def _compiled(text: str, field: str) -> re.Pattern[str]:
    parts, seen = [], set()
    for key, star, literal in _TOKEN.findall(text.lstrip("/")):
        if key:
            parts.append(f"(?P={key})" if key in seen else f"(?P<{key}>{field})")
            seen.add(key)
        else:
            parts.append(re.escape(literal) or ("[^/]*" if star else "[^/]+"))
    # The extension may be left out, and is then no part of the last value.
    ending = r"(?<!\.)" if "." in text.rpartition("}")[2] else r"(?:\.[A-Za-z]\w*)*"
    if parts[-1:] and text.endswith("}"):
        parts[-1] = parts[-1].replace("[^/", r"(?:(?!\.[A-Za-z]\w*$)[^/").replace("]+", "])+")
    return re.compile(f"(?:^|/){''.join(parts)}{ending}$")
