"""Reads a Mercury script (.mry): parameters, models, and the assignments of `main`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TypeVar

from analysis.models.files.mercury.source import (
    UNSUPPORTED,
    Assignment,
    Chain,
    Diagram,
    Model,
    Part,
    PetriNet,
    Problem,
    Source,
    Transition,
    Unreadable,
    plain,
)
from analysis.models.files.parser import NAME

MAX_DEPTH = 100
_TOKEN = re.compile(
    r"(?P<skip>\s+|//[^\n]*|/\*.*?\*/)|\"(?:[^\"\\]|\\.)*\"|/\*|\.\.|->|[<>=!/]=|<>|&&|\|\||\*\*"
    rf"|(?:\d+(?:\.(?!\.)\d*)?|\.\d+)(?:[eE][-+]?\d+)?|{NAME}|\S",
    re.DOTALL,
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}
_ARCS = {"inputs": "in", "outputs": "out", "inhibitors": "inhibit", "inhibitor": "inhibit"}
_SPELLINGS = {"enablingfunction": "guard", "guardexpression": "guard", "koutofn": "koon", "kofn": "koon"}
_QUIET = ("print", "println", "setIntegerParameters", "solve")
T = TypeVar("T")


@dataclass
class _Item:
    """A word, or an opening bracket with all that it holds."""

    word: str
    line: int
    inside: list["_Item"]


_Items = list[_Item]


def read_script(text: str) -> Source:
    source = Source()
    for statement in _statements(_nested(text)):
        words, line = [item.word for item in statement], statement[0].line
        if words[1:2] == ["="]:
            source.parameters[_name(statement)] = Assignment(words[0], _text(statement[2:]), line)
        elif words == ["main", "{"]:
            _main(statement[1].inside, source)
        elif len(words) != 3 or words[2] != "{":
            raise Problem(f"expected a parameter, a model or main, found '{_text(statement)[:40]}'", line)
        elif read := _MODELS.get(words[0].lower()):
            try:
                model = read(statement[2].inside)
            except Problem as error:
                model = Unreadable(cause=str(error), line=error.line or line)
            _add(source.models, statement[1:], model)
        else:
            what = UNSUPPORTED.get(words[0].upper(), f"a model of the kind {words[0]}")
            source.left_out.append(f"{words[1]} (line {line}) is {what}, which is not supported")
    return source


def _nested(text: str) -> _Items:
    opened, line = [_Item("", 0, [])], 1
    for match in _TOKEN.finditer(text):
        word = match[0]
        if word in ('"', "/*"):
            raise Problem(f"this {word} is never closed", line)
        if word in _CLOSING.values():
            if _CLOSING.get((last := opened.pop()).word) != word:
                since = f"; the {last.word} of line {last.line} is still open" * bool(last.word)
                raise Problem(f"unexpected {word}{since}", line)
        elif not match["skip"]:
            opened[-1].inside.append(item := _Item(word, line, []))
            opened += [item] * (word in _CLOSING)
            if len(opened) > MAX_DEPTH:
                raise Problem(f"nested more than {MAX_DEPTH} levels deep", line)
        line += word.count("\n")
    if len(opened) > 1:
        raise Problem(f"this {opened[-1].word} is never closed", opened[-1].line)
    return opened[0].inside


def _statements(items: _Items) -> Iterator[_Items]:
    """Each ends with a semicolon or with a block in braces."""
    start = 0
    for i, item in enumerate(items, 1):
        if item.word in (";", "{") or i == len(items):
            if statement := items[start : i - (item.word == ";")]:
                yield statement
            start = i


def _listed(bracket: _Item) -> list[_Items]:
    entries: list[_Items] = [[]]
    for item in bracket.inside:
        if item.word == ",":
            entries.append([])
        else:
            entries[-1].append(item)
    return [entry for entry in entries if entry]


def _text(items: _Items) -> str:
    return " ".join(
        i.word + _text(i.inside) + _CLOSING[i.word] if i.word in _CLOSING else i.word.strip('"')
        for i in items
    )


def _name(items: _Items) -> str:
    if not re.fullmatch(NAME, items[0].word):
        raise Problem(f"expected a name, found '{items[0].word[:40]}'", items[0].line)
    return items[0].word


def _add(table: dict[str, T], named: _Items, value: T) -> None:
    if (name := _name(named)) in table:
        raise Problem(f"the name '{name}' is used twice", named[0].line)
    table[name] = value


def _key(word: str) -> str:
    return _SPELLINGS.get(plain(word), plain(word))


def _arguments(rest: _Items) -> tuple[dict[str, _Items], list[str]]:
    """Those with a key and those without, from what must be one bracket or nothing."""
    if rest and (extra := rest[rest[0].word == "(" :]):
        raise Problem(f"unexpected '{extra[0].word[:40]}'; is a semicolon missing?", extra[0].line)
    named: dict[str, _Items] = {}
    others = []
    for entry in _listed(rest[0]) if rest else []:
        if len(entry) < 2 or entry[1].word != "=":
            others.append(_text(entry))
        elif _key(entry[0].word) in named or not entry[2:]:
            raise Problem(f"{entry[0].word} needs one value", entry[0].line)
        else:
            named[_key(entry[0].word)] = entry[2:]
    return named, others


def _part(kind: _Item, rest: _Items) -> Part:
    named, others = _arguments(rest)
    return Part(_key(kind.word), {key: _text(value) for key, value in named.items()}, others, kind.line)


def _body(items: _Items, model: Model, *kinds: str) -> Iterator[tuple[str, _Items]]:
    """A model's statements, each with its kind. Metrics go straight into the model."""
    for statement in _statements(items):
        first, words = statement[0], [item.word for item in statement]
        if len(words) < 2 or (kind := _key(first.word)) not in (*map(plain, kinds), "metric"):
            known = f"{', '.join(kinds)} and metric"
            raise Problem(f"'{_text(statement)[:40]}' is not supported here; known: {known}", first.line)
        if kind != "metric":
            yield kind, statement
        elif words[2:3] == ["="] and words[3:]:
            _add(model.metrics, statement[1:], _part(statement[3], statement[4:]))
        else:
            formula = Part("formula", {"expression": _text(statement[2:])}, line=first.line)
            _add(model.metrics, statement[1:], formula)


def _diagram(items: _Items) -> Model:
    model = Diagram()
    for kind, statement in _body(items, model, "block", "hierarchy", "series", "parallel", "kooN", "top"):
        if kind != "top":
            _add(model.parts, statement[1:], _part(statement[0], statement[2:]))
        elif model.top or len(statement) > 2:
            raise Problem("a diagram has one top, which is one name", statement[0].line)
        else:
            model.top = _name(statement[1:])
    if not model.top:
        raise Problem("the diagram has no top")
    return model


def _chain(items: _Items) -> Model:
    model = Chain()
    for kind, statement in _body(items, model, "state", "transition"):
        if kind == "state":
            rest = [item for item in statement[2:] if item.word != "up"]
            state = _part(statement[0], rest)
            state.members += ["up"] * (len(rest) < len(statement[2:]))
            _add(model.states, statement[1:], state)
        elif len(statement) == 5 and statement[2].word == "->":
            model.steps.append(step := _part(statement[0], statement[4:]))
            step.members[:0] = _name(statement[1:]), _name(statement[3:])
        else:
            raise Problem("expected transition A -> B (rate = ...);", statement[0].line)
    return model


def _net(items: _Items) -> Model:
    model = PetriNet()
    for kind, statement in _body(items, model, "place", "timedTransition", "immediateTransition"):
        if kind == "place":
            _add(model.places, statement[1:], _part(statement[0], statement[2:]))
            continue
        (named, others), line = _arguments(statement[2:]), statement[0].line
        if others:
            raise Problem(f"expected a key and a value, found '{others[0][:40]}'", line)
        if ("delay" in named) != (kind == "timedtransition"):
            raise Problem(
                f"{statement[1].word}: a timed transition needs a delay; others cannot have one", line
            )
        arcs = {_ARCS[key]: _arcs(named.pop(key)) for key in list(named) if key in _ARCS}
        delay = _delay(named.pop("delay")) if "delay" in named else None
        values = {key: _text(value) for key, value in named.items()}
        _add(model.transitions, statement[1:], Transition(arcs, delay, values, line))
    return model


def _arcs(value: _Items) -> list[tuple[str, str]]:
    entries = _listed(value[0])
    if [item.word for item in value] != ["["] or any(
        [item.word for item in entry[1:]] not in ([], ["("]) for entry in entries
    ):
        raise Problem("expected a list of places, such as [a, b(2)]", value[0].line)
    return [(_name(entry), _text(entry[1].inside) if entry[1:] else "1") for entry in entries]


def _delay(value: _Items) -> Part:
    if [item.word for item in value[0].inside[1:2]] != ["="]:
        return Part("Exponential", {"mean": _text(value)})
    named, others = _arguments(value)
    if others or named.keys() != {"type", "parameters"}:
        raise Problem("a distribution has a type and parameters", value[0].line)
    delay = _part(value[0], named["parameters"])
    delay.kind = _text(named["type"])
    return delay


def _main(items: _Items, source: Source) -> None:
    for statement in _statements(items):
        word, line = statement[0].word, statement[0].line
        if len(statement) > 2 and statement[1].word == "=":
            source.main.append(Assignment(_name(statement), _text(statement[2:]), line))
        elif word in _QUIET:
            source.main.append(Assignment("", _text(statement), line))
        else:
            hint = "; faultlab sweep varies a parameter" * (word in ("for", "while"))
            source.left_out.append(f"main's '{word}' (line {line}) is not run{hint}")


_MODELS = {"rbd": _diagram, "spn": _net, "markov": _chain, "ctmc": _chain}
