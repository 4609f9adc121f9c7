"""What the camera files in JSON, YAML, TOML and XML share: nested records whose leaves are numbers or text."""

from __future__ import annotations

import json
import math
import re
import reprlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, TypeAlias

from mvpenc.geometry.cameras import CalibrationError

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

Record: TypeAlias = Mapping[str, Any]

LARGEST_YAML = 4 << 20  # characters
_MOST_ITEMS = 256  # in one value; YAML's aliases can make a short file hold billions
_DEEPEST_RECORD = 3
_TAB_WIDTHS = (1, 2, 4, 3, 8)
_JSON_STRING_OR_COMMENT = re.compile(r'("(?:[^"\\\n]++|\\.)*+"?)|//.*')
_TOML_START = re.compile(r"""^[ \t]*(\[\[?[ \t]*[\w"'][^\n,\]]*\]\]?[ \t]*(#.*)?$|[\w."'-]+[ \t]*=)""", re.MULTILINE)
_YAML_START = re.compile(r"""^[ \t]*(%YAML|["']?[A-Za-z_\d][\w./ -]{0,80}["']?[ \t]*:(\s|$))""", re.MULTILINE)


def _syntax_of(text: str) -> str | None:
    start = re.sub(r"\A\s*(//|```).*", "", text[: 1 << 14]).lstrip()[:1]
    if start in ("<", "{"):
        return "XML" if start == "<" else "JSON"
    toml, yaml = (pattern.search(text, 0, 1 << 14) for pattern in (_TOML_START, _YAML_START))
    if start == "[" and not (toml and not text[: toml.start()].strip()):
        return "JSON"
    return "TOML" if toml and (not yaml or toml.start() < yaml.start()) else "YAML" if yaml else None


def is_tree(text: str) -> bool:
    return _syntax_of(text) is not None


def load_tree(text: str) -> dict[str, Any]:
    """A file that is one list comes back with its items numbered from 0."""
    syntax = _syntax_of(text) or "YAML"
    try:
        tree = {"JSON": _from_json, "YAML": _from_yaml, "TOML": _from_toml, "XML": _from_xml}[syntax](
            text.replace("\xa0", " ")
        )
    except CalibrationError:
        raise
    except (RecursionError, ValueError):
        raise CalibrationError(f"the {syntax} is nested too deeply or holds an overlong number") from None
    if isinstance(tree, list):
        return {str(index): item for index, item in enumerate(tree)}
    if not isinstance(tree, dict):
        raise CalibrationError(f"the {syntax} holds no named values")
    return tree


def _from_json(text: str) -> Any:
    if "//" in text:  # OpenCV writes comments, and Instant NGP reads them
        text = _JSON_STRING_OR_COMMENT.sub(lambda found: found[1] or "", text)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise CalibrationError(f"line {error.lineno} is not valid JSON ({error.msg})") from None


def _from_yaml(text: str) -> Any:
    """The first document. The base loader makes only text, lists and records, whatever the tags ask for."""
    import yaml

    if len(text) > LARGEST_YAML:
        raise CalibrationError(f"{len(text):,} characters is too much YAML for cameras; the limit is {LARGEST_YAML:,}")
    text = re.sub(r"(?m)^%YAML.*$", "", text)  # OpenCV's header is no YAML
    fault = ""
    for width in _TAB_WIDTHS if "\t" in text else (1,):  # nor are tabs, whose width only the indentation tells
        try:
            return next(filter(None, yaml.load_all(text.replace("\t", " " * width), yaml.BaseLoader)), None)
        except yaml.MarkedYAMLError as error:
            line = error.problem_mark.line + 1 if error.problem_mark else 1
            fault = fault or f"line {line} is not valid YAML ({error.problem})"
        except yaml.YAMLError:
            fault = "the YAML holds a control character"
    raise CalibrationError(fault)


def _from_toml(text: str) -> Any:
    import tomllib

    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise CalibrationError(f"it is not valid TOML: {error}") from None


def _from_xml(text: str) -> Any:
    from xml.etree import ElementTree

    if "<!DOCTYPE" in text:
        raise CalibrationError("the XML declares a document type, whose entities could expand without bound")
    try:
        return _xml_value(ElementTree.fromstring(re.sub(r"<\?xml[^>]{0,200}\?>", "", text, count=1)))
    except ElementTree.ParseError as error:
        raise CalibrationError(f"line {error.position[0]} is not valid XML") from None


def _xml_value(element: Element) -> Any:
    """OpenCV calls the items of a list "_", and parts plain ones by spaces."""
    if len(element) == 0:
        words = [word.strip('"') for word in (element.text or "").split()]
        return words[0] if len(words) == 1 else words
    if all(child.tag == "_" for child in element):
        return [_xml_value(child) for child in element]
    return {child.tag: _xml_value(child) for child in element}


def key_of(record: Record, *names: str) -> str | None:
    """The record's spelling of the first name that it has, whatever the case and the underscores."""
    spelled = {plain(key): key for key, value in record.items() if value is not None}
    return next(
        (name if record.get(name) is not None else spelled[plain(name)] for name in names if plain(name) in spelled),
        None,
    )


def plain(name: str) -> str:
    return "".join(filter(str.isalnum, name.casefold()))


def numbers_in(value: Any) -> list[float] | None:
    """Those of a number, of nested lists, or of a record that has them under "data". None if it holds anything else."""
    numbers, waiting = list[float](), [value]
    for _ in range(_MOST_ITEMS):
        if not waiting:
            return numbers
        item = waiting.pop()
        if isinstance(item, list):
            waiting += reversed(item[:_MOST_ITEMS])
        elif isinstance(item, dict) and "data" in item:
            waiting.append(item["data"])
        else:
            try:
                numbers.append(float(item))
            except (TypeError, ValueError, OverflowError):
                return None
    return None


def numbers_at(record: Record, key: str | None, *counts: int) -> list[float]:
    """One of `counts` numbers. With no counts, any number will do, and a key that is absent gives none."""
    value = record.get(key) if key else None
    if value is None and counts:
        raise CalibrationError(f'"{key}" is missing')
    numbers = [] if value is None else numbers_in(value)
    if numbers is None or (counts and len(numbers) not in counts) or not all(map(math.isfinite, numbers)):
        expected = f"{' or '.join(map(str, counts))} finite number{'s' * (counts != (1,))}".lstrip()
        raise CalibrationError(f'"{key}" is {reprlib.repr(value)[:80]}; expected {expected}')
    return numbers


def number_at(record: Record, *names: str, default: float | None = None) -> float:
    key = key_of(record, *names)
    return default if key is None and default is not None else numbers_at(record, key or names[0], 1)[0]


def text_at(record: Record, *names: str) -> str:
    """Empty if the record has none."""
    value = record.get(key_of(record, *names) or "")
    return str(value) if isinstance(value, str | int) else ""


def record_at(record: Record, key: str) -> Record:
    value = record.get(key)
    if not isinstance(value, dict):
        raise CalibrationError(f'"{key}" must hold named values')
    return value


def records_at(record: Record, key: str) -> list[Record]:
    value = record.get(key)
    if not isinstance(value, list) or not all(isinstance(item, dict) for item in value):
        raise CalibrationError(f'"{key}" must be a list of objects')
    return value


def records_within(tree: Record) -> Iterator[tuple[tuple[str, ...], Record]]:
    """The tree and the records near its top, each once, with the keys that lead to them."""
    waiting: list[tuple[tuple[str, ...], Any]] = [((), tree)]
    seen = {id(tree)}
    while waiting:
        keys, value = waiting.pop()
        if isinstance(value, dict):
            yield keys, value
        items = value.items() if isinstance(value, dict) else enumerate(value)
        inner = [(key, item) for key, item in items if isinstance(item, dict | list) and id(item) not in seen]
        seen.update(id(item) for _, item in inner)
        waiting += [((*keys, str(key)), item) for key, item in reversed(inner) if len(keys) < _DEEPEST_RECORD]


def size_in(record: Record) -> tuple[int, int] | None:
    """The (width, height) of the pictures, under any of its usual names."""
    if key := key_of(record, "resolution", "image_size", "img_size", "size"):
        if isinstance(record[key], dict) and "data" not in record[key]:
            return size_in(record[key])
        if len(numbers := numbers_in(record[key]) or []) == 2:
            return checked_size(*numbers)
    width, height = key_of(record, "image_width", "width", "w"), key_of(record, "image_height", "height", "h")
    return checked_size(number_at(record, width), number_at(record, height)) if width and height else None


def checked_size(width: float, height: float) -> tuple[int, int]:
    if not (1 <= width < 2**31 and 1 <= height < 2**31):
        raise CalibrationError(f"the picture size is {width:g}x{height:g}")
    return round(width), round(height)


@contextmanager
def within(part: str) -> Iterator[None]:
    """Says which part of a file a fault is in."""
    try:
        yield
    except CalibrationError as error:
        raise CalibrationError(f"{part}: {error}") from None
