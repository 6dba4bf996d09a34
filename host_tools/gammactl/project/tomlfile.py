"""TOML settings, read with strict types. Every error names the file, the line and the key."""

import math
import re
import tomllib
from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeVar

from gammactl.errors import InputError
from gammactl.sheets import read_text
from gammactl.wording import listed, shown, suggestion

FORMAT = 1
_MAX_CHARACTERS = 64_000
_Choice = TypeVar("_Choice")
_Keys = tuple[str | int, ...]

# What a line that is not TOML often has in it, and what to do about that.
_SYNTAX_HINTS = (
    (r"[“”„‘’]", 'Use plain quotes: "text".'),
    (r'"[^"]*\\', "Write a path with / in place of \\."),
    (r"=\s*\d+,\d+\s*$", "Write a decimal point, not a comma."),
    (r"=\s*[\d.]+\s*[a-zA-Zµ]+\s*$", "Write the number without a unit."),
    (r"=\s*(True|False|TRUE|FALSE)\s*$", "Write true or false in small letters."),
    (r"=\s*\[?\s*[A-Za-z]", 'Put text in quotes: "text".'),
    (r"[\u00a0\u200b\ufeff]", "The line has an invisible character in it: type it again."),
)


def read_toml(path: Path) -> "Section":
    return parse_toml(read_text(path), path)


def parse_toml(text: str, path: Path) -> "Section":
    if len(text) > _MAX_CHARACTERS:
        raise InputError(f"{path}: over the limit of {_MAX_CHARACTERS} characters. Wrong file?")
    lines = text.rstrip("\x1a").split("\n")
    try:
        top = Section(path, lines, (), tomllib.loads("\n".join(lines)))
    except tomllib.TOMLDecodeError as error:
        raise _syntax_error(str(error), path, lines) from None
    except (RecursionError, ValueError):
        raise InputError(f"{path}: a value is far too long or too deeply nested.") from None
    if top.integer("format", 1, None, FORMAT) > FORMAT:
        raise top.error("format", f"this gammactl reads format {FORMAT}. Install a newer one.")
    return top


def _syntax_error(message: str, path: Path, lines: Sequence[str]) -> InputError:
    place = re.search(r" \(at line (\d+), column \d+\)$", message)
    number = int(place[1]) if place else len("\n".join(lines).rstrip().split("\n"))
    line = lines[number - 1].strip()
    if re.match("Cannot (overwrite|declare)", message):
        hint = "Give each key and each section once."
    else:
        setting = line.partition("#")[0]
        hint = next((hint for mark, hint in _SYNTAX_HINTS if re.search(mark, setting)), "")
    reason = message.rpartition(" (at ")[0] or message
    return InputError(f"{path}, line {number}: not valid TOML: {reason}. {hint}\n  {line[:100]}")


@dataclass(frozen=True)
class Section:
    """One table of a file. A getter without a default makes its key a required one."""

    path: Path
    _lines: Sequence[str]
    _keys: _Keys
    values: Mapping[str, Any]

    def __contains__(self, key: str) -> bool:
        return key in self.values

    def locate(self, key: str | None, text: str) -> str:
        """`text`, headed by the place of `key`, or of the section if the key is not written."""
        keys = self._keys if key is None else (*self._keys, key)
        line = self._line_of(keys) or self._line_of(self._keys)
        name = ".".join(part[:70] for part in keys if isinstance(part, str))
        place = f"{self.path}, line {line}" if line else str(self.path)
        return ": ".join(filter(None, [place, name, text]))

    def error(self, key: str | None, text: str) -> InputError:
        return InputError(self.locate(key, text))

    def allow(self, known: Collection[str], elsewhere: Mapping[str, str] | None = None) -> None:
        """Refuse other keys. `elsewhere` says where those of the file's other sections belong."""
        for key in self.values:
            if key not in known:
                if elsewhere and key in elsewhere:
                    raise self.error(key, f"this key belongs {elsewhere[key]}. Move it there.")
                hint = suggestion(key, known) or f" The keys here are {listed(known, most=20)}."
                raise self.error(key, f"unknown key.{hint}")

    def section(self, key: str) -> "Section":
        """An empty one, if it is absent."""
        values = self._get(key, {}, (dict,), f"a section, headed [{key}]")
        return Section(self.path, self._lines, (*self._keys, key), values)

    def sections(self, key: str) -> list["Section"]:
        tables = self.values.get(key, [])
        if not isinstance(tables, list) or not all(isinstance(each, dict) for each in tables):
            raise self.error(key, f"head each of these sections [[{key}]], in double brackets.")
        return [
            Section(self.path, self._lines, (*self._keys, key, index), values)
            for index, values in enumerate(tables)
        ]

    def text(self, key: str, default: str | None = None) -> str:
        value: str = self._get(key, default, (str,), "text in quotes")
        if not value.strip() or re.search("[\0-\x1f]", value):
            hint = " In a path, write / in place of \\." if value.strip() else ""
            raise self.error(key, f"{shown(value)} is empty or has control characters.{hint}")
        return value

    def flag(self, key: str, default: bool) -> bool:
        return bool(self._get(key, default, (bool,), "true or false"))

    def integer(self, key: str, low: int, high: int | None, default: int | None = None) -> int:
        value: int = self._get(key, default, (int,), "a whole number")
        self._check_range(key, value, low, high)
        return value

    def number(self, key: str, low: float, high: float, default: float | None = None) -> float:
        value = self._get(key, default, (int, float), "a number")
        self._check_range(key, value, low, high)
        return float(value)

    def choice(self, key: str, options: Sequence[_Choice], default: _Choice | None) -> _Choice:
        """One of `options`, of the same type. Text matches in any letter case."""
        expected = listed(map(shown, options), "or", most=20)
        value = self._get(key, default, tuple({type(option) for option in options}), expected)
        for option in options:
            if option == (value.strip().lower() if isinstance(value, str) else value):
                return option
        hint = suggestion(value, map(str, options)) if isinstance(value, str) else ""
        raise self.error(key, f"expected {expected}, not {shown(value)}.{hint}")

    def items(self, key: str, kind: type, example: str) -> list[Any]:
        """A list whose items are all of one type; empty if it is absent."""
        values: list[Any] = self._get(key, [], (list,), f"a list such as {example}")
        if any(type(value) is not kind for value in values):
            raise self.error(key, f"expected a list such as {example}, not {shown(values)}.")
        return values

    def _get(self, key: str, default: object, kinds: tuple[type, ...], expected: str) -> Any:
        if key not in self.values:
            if default is None:
                raise self.error(key, f"this key is missing. Add it, with {expected}.")
            return default
        value = self.values[key]
        # Not isinstance: to Python, true is a whole number.
        if type(value) not in kinds or (type(value) is float and not math.isfinite(value)):
            raise self.error(key, f"expected {expected}, not {shown(value)}.")
        return value

    def _check_range(self, key: str, value: float, low: float, high: float | None) -> None:
        if value < low or (high is not None and value > high):
            allowed = f"{low} or more" if high is None else f"{low} to {high}"
            raise self.error(key, f"{shown(value)} is out of range. Give {allowed}.")

    def _line_of(self, keys: _Keys) -> int | None:
        """tomllib keeps no positions, so search for the shortest start of the file with the key."""

        def is_set_by(count: int) -> bool:
            for end in range(count, len(self._lines) + 1):
                # A value of several lines can only end on a line that closes something.
                if end == count or re.search(r"[\]}]|\"\"\"|'''", self._lines[end - 1]):
                    try:
                        return _has(tomllib.loads("\n".join(self._lines[:end])), keys)
                    except tomllib.TOMLDecodeError:
                        continue
            return True

        line = bisect_left(range(len(self._lines) + 1), True, key=is_set_by)
        return line if 0 < line <= len(self._lines) else None


def _has(node: Any, keys: _Keys) -> bool:
    try:
        for key in keys:
            node = node[key]
    except LookupError:
        return False
    return True
