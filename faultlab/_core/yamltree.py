"""YAML text to plain dicts, lists and strings, with the line of every entry, within fixed limits.

Scalars stay as they were written, so `down: true` is a command and `password: 0123` keeps its zero.
The section that takes a value converts it.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice
from types import ModuleType
from typing import Any

from ruamel.yaml import YAML, events
from ruamel.yaml.error import MarkedYAMLError, YAMLError

from faultlab._core.errors import InputError, Place

MAX_DEPTH = 32
MAX_VALUES = 200_000
_MARKS = re.compile(r"""'[^'\n]*'|"[^"\n]*"|#.*|(,|[-:]\s)""")
_NULL = ("", "~", "null", "Null", "NULL")
_LONG = 10_000
"""Characters, from which a faster parser is worth its import."""
_UNUSUAL = re.compile(r"[\t\r\x85\u2028\u2029\ufeff]|[|>][-+\d]*#|[&*][\w-]+[?:%@`]|^%", re.MULTILINE)
"""What libyaml reads in another way: rare white space, a comment with no space, odd anchors, directives."""


@dataclass(slots=True)
class Node:
    """A value, where it stands, and how big it is once its aliases are expanded."""

    value: "str | list[Node] | dict[str, Node] | None"
    line: int
    size: int = 1
    depth: int = 0
    key_lines: dict[str, int] = field(default_factory=dict)

    def plain(self) -> Any:
        if isinstance(self.value, dict):
            return {key: node.plain() for key, node in self.value.items()}
        return [node.plain() for node in self.value] if isinstance(self.value, list) else self.value

    def find(self, place: Place) -> tuple[int, Place]:
        """The line nearest to `place`, and as much of `place` as the document has."""
        node, line = self, self.line
        found: list[str | int] = []
        for step in place:
            if isinstance(node.value, dict) and isinstance(step, str) and step in node.value:
                node, line = node.value[step], node.key_lines[step]
            elif isinstance(node.value, list) and isinstance(step, int) and step < len(node.value):
                node = node.value[step]
                line = node.line
            else:
                continue
            found.append(step)
        return line, tuple(found)


def parse(text: str, source: str) -> Node:
    # Text copied from a web page or a word processor is indented and spaced with no-break spaces.
    if "\xa0" in text:
        text = re.sub(r"(?m)(?:^[ -]*|:)\xa0[ \xa0]*", lambda match: match[0].replace("\xa0", " "), text)
    if (overfull := _overfull(text)) is not None:
        raise InputError(f"{source}:{overfull}: more than the limit of {MAX_VALUES:,} values")
    if len(text) > _LONG and (root := _by_libyaml(text)):
        return root
    try:
        return _Builder(YAML(typ="safe", pure=True).parse(text), events, source).document()
    except MarkedYAMLError as error:
        mark = error.problem_mark or error.context_mark
        line = (text.split("\n")[mark.line :] or [""])[0]
        cause = error.problem or error.context
        if "\t" in line[: mark.column + 1]:
            cause = "a tab where YAML wants spaces"
        elif "${" in line and "flow" in (error.context or ""):
            cause += "; inside { } or [ ], put a value that has ${NAME} in quotes"
        elif error.context and error.context_mark and error.context_mark.line != mark.line:
            cause += f" ({error.context} from line {error.context_mark.line + 1})"
        raise InputError(f"{source}:{mark.line + 1}: not valid YAML: {cause}") from None
    except (YAMLError, AssertionError) as error:
        number = text.count("\n", 0, getattr(error, "position", 0)) + 1
        raise InputError(f"{source}:{number}: not valid YAML: {str(error).splitlines()[0]}") from None


def _by_libyaml(text: str) -> Node | None:
    """Far faster. None leaves the text to ruamel, which words every error and reads all that is unusual."""
    import yaml

    if not yaml.__with_libyaml__ or _UNUSUAL.search(text):
        return None
    try:
        return _Builder(iter(yaml.CBaseLoader(text).get_event, None), yaml.events, "").document()
    except (yaml.YAMLError, UnicodeError, InputError):
        return None


def _overfull(text: str) -> int | None:
    """The line by which there are too many values. Counting their marks is far quicker than parsing them."""
    if sum(map(text.count, ",-:")) <= MAX_VALUES:
        return None
    marks = (match for match in _MARKS.finditer(text) if match[1])
    last = next(islice(marks, MAX_VALUES, None), None)
    return text.count("\n", 0, last.start()) + 1 if last else None


class _Builder:
    def __init__(self, stream: Iterator[Any], kinds: ModuleType, source: str) -> None:
        """`kinds` has the classes of the stream's events."""
        self._stream, self._kinds, self._source = stream, kinds, source
        self._anchors: dict[str, Node] = {}

    def _error(self, line: int, cause: str) -> InputError:
        return InputError(f"{self._source}:{line}: {cause}")

    def document(self) -> Node:
        nodes = (self._node(e, 0) for e in self._stream if isinstance(e, self._kinds.NodeEvent))
        found = [node for node in nodes if node.value is not None]
        if len(found) > 1:
            raise self._error(found[1].line, "a second YAML document; a file holds one")
        return found[0] if found else Node(None, 1)

    def _node(self, event: Any, depth: int) -> Node:
        line = event.start_mark.line + 1
        if isinstance(event, self._kinds.AliasEvent):
            if event.anchor not in self._anchors:
                raise self._error(line, f"the alias *{event.anchor} has no finished anchor above it")
            return self._anchors[event.anchor]
        if event.tag not in (None, "tag:yaml.org,2002:str"):
            raise self._error(line, "a value that starts with ! is a YAML tag; put it in quotes")
        if isinstance(event, self._kinds.ScalarEvent):
            node = Node(None if not event.style and event.value in _NULL else event.value, line)
        else:
            node = self._collection(isinstance(event, self._kinds.MappingStartEvent), line, depth + 1)
        if event.anchor:
            self._anchors[event.anchor] = node
        return node

    def _collection(self, is_mapping: bool, line: int, depth: int) -> Node:
        children: list[Node] = []
        node = Node(children, line)
        while depth + node.depth <= MAX_DEPTH:
            if isinstance(event := next(self._stream), self._kinds.CollectionEndEvent):
                return self._mapping(node, children) if is_mapping else node
            children.append(child := self._node(event, depth))
            node.size += child.size
            if isinstance(child.value, (dict, list)):
                node.depth = max(node.depth, child.depth + 1)
            if node.size > MAX_VALUES:
                raise self._error(line, f"more than {MAX_VALUES:,} values once aliases are expanded")
        raise self._error(line, f"nested more than {MAX_DEPTH} levels deep")

    def _mapping(self, node: Node, children: list[Node]) -> Node:
        entries: dict[str, Node] = {}
        merged: list[Node] = []
        for key, value in zip(children[::2], children[1::2], strict=True):
            if not isinstance(key.value, str):
                raise self._error(key.line, "a key must be a name; put a value that starts with { in quotes")
            if key.value == "<<":
                merged += value.value if isinstance(value.value, list) else [value]
            elif key.value in entries:
                first = node.key_lines[key.value]
                raise self._error(key.line, f"the key '{key.value}' is already on line {first}")
            else:
                entries[key.value], node.key_lines[key.value] = value, key.line
        for other in merged:
            if not isinstance(other.value, dict):
                raise self._error(other.line, "<< merges mappings only")
            for name, value in other.value.items():
                entries.setdefault(name, value)
                node.key_lines.setdefault(name, other.key_lines[name])
        node.value = entries
        return node
