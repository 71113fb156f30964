"""Reads metadata from a file's name."""

import re
from pathlib import Path

from sarqa.products import Metadata, MetadataError
from sarqa.products.fields import unknown_key_message
from sarqa.products.spelling import Spelling

_TOKEN = re.compile(r"\{(\w*)\}|(\*)|(.)", re.DOTALL)
"""A template consists of keys in braces, stars and literal characters."""


class NamePattern:
    """A pattern that finds metadata in a path.

    It is a template that matches the end of the path, such as
    `{radar_id}/pass{pass_id}_{patch_id}*`, or a regular expression with named groups. A bad
    pattern raises `ValueError`.
    """

    def __init__(self, text: str, spelling: Spelling) -> None:
        self._text = text
        self._spelling = spelling
        try:
            if "(?P<" in text:
                self._strict = self._lazy = self._greedy = re.compile(text)
            else:
                # In the strict form, a value holds no separator. In the other two it may, and is
                # as short or as long as it can be.
                separators = re.escape(_separators_in(text))
                self._strict = _compile_template(text, f"[^/{separators}]+?")
                self._lazy = _compile_template(text, "[^/]+?")
                self._greedy = _compile_template(text, "[^/]+")
        except re.error as error:
            raise ValueError(f"{text!r} is no pattern: {error.msg}") from None
        if not self._strict.groupindex:
            raise ValueError(f"{text!r} names no key, as {{pass_id}} would")
        unknown_keys = self._strict.groupindex.keys() - Metadata.model_fields.keys()
        if unknown_keys:
            raise ValueError(unknown_key_message(unknown_keys.pop(), Metadata.model_fields))

    def read(self, path: Path) -> Metadata:
        """Return the metadata in a path, or raise `MetadataError`.

        A value may hold a separator only if the path can still be split in just one way.
        """
        name = path.as_posix()
        match = self._strict.search(name)
        if match is None:
            match = self._lazy.search(name)
            greedy_match = self._greedy.search(name)
            if match is None or greedy_match is None:
                raise MetadataError(f"its name does not match {self._text}")
            if match.groupdict() != greedy_match.groupdict():
                raise MetadataError(
                    f"its name matches {self._text} in more than one way; give a regular "
                    "expression with named groups"
                )
        return Metadata.parse(self._spelling.tidy(match.groupdict(), Metadata))


def _separators_in(template: str) -> str:
    """Return the punctuation that stands next to the template's keys, such as `_` or `-`."""
    neighbours = "".join(re.findall(r"(?<=\})[\W_]|[\W_](?=\{)", template))
    return re.sub("[{}*]", "", neighbours)


def _compile_template(template: str, value_regex: str) -> re.Pattern[str]:
    """Turn a template into a regular expression, in which each key matches `value_regex`."""
    parts = []
    seen_keys = set()
    for key, star, literal in _TOKEN.findall(template.lstrip("/")):
        if key in seen_keys:
            parts.append(f"(?P={key})")  # A repeated key must have the same value.
        elif key:
            parts.append(f"(?P<{key}>{value_regex})")
            seen_keys.add(key)
        elif literal:
            parts.append(re.escape(literal))
        elif star:
            parts.append("[^/]*")
        else:  # Empty braces match a value that is not kept.
            parts.append("[^/]+")

    # The template may leave out the file's extension, which is then not part of the last value.
    has_extension = "." in template.rpartition("}")[2]
    ending = r"(?<!\.)" if has_extension else r"(?:\.[A-Za-z]\w*)*"
    if parts and template.endswith("}"):
        parts[-1] = parts[-1].replace("[^/", r"(?:(?!\.[A-Za-z]\w*$)[^/").replace("]+", "])+")
    return re.compile(f"(?:^|/){''.join(parts)}{ending}$")
