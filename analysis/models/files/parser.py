"""The text of an expression in a hand-written model. Times in it are in hours, and rates per hour."""

import math
import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field

from analysis.models.net.expression import (
    FUNCTIONS,
    UNARY,
    Expression,
    Mean,
    Number,
    Throughput,
    Tokens,
    apply,
    truth,
)
from faultlab._core.errors import InputError, unknown
from faultlab._core.units import HOUR, SECONDS

MAX_DEPTH = 40
HASH_HINT = "in YAML, ' #' starts a comment, so an expression with #place needs quotes"
KEYWORDS = ("and", "or", "not")
NAME = r"[^\W\d]\w*"
_NUMBER = r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_TOKEN = re.compile(rf"{_NUMBER}|{NAME}|'[^']*'|\"[^\"]*\"|[<>=!]=|<>|&&|\|\||\*\*|\S")
_SPELLINGS = {"=": "==", "<>": "!=", "&&": "and", "&": "and", "||": "or", "|": "or", "!": "not", "**": "^"}
_COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


@dataclass(frozen=True)
class Scope:
    """The names that an expression may use."""

    parameters: Mapping[str, float]
    places: Mapping[str, int] = field(default_factory=dict)
    transitions: Mapping[str, int] = field(default_factory=dict)
    place_word: str = "place"
    durations: Collection[str] = ()
    """The parameters that were written as a time with its unit."""


def parse_expression(text: str, scope: Scope, measure: bool = False) -> Expression:
    """In a `measure`, places stand inside P{} or E{}, and transitions inside X{}."""
    parser = _Parser(text, scope, measure)
    expression = parser.either()
    parser.expect("")
    return expression


def parse_number(text: object, scope: Scope) -> float:
    if not isinstance(text, str):
        raise InputError("expected a number or an expression")
    expression = parse_expression(text, scope)
    if not isinstance(expression, Number):
        raise InputError(f"this cannot depend on a {scope.place_word}")
    if not math.isfinite(expression.value):
        raise InputError(f"'{text[:100]}' has no finite value")
    return expression.value


def names_in(text: str) -> list[str]:
    return [token for token in _TOKEN.findall(text) if re.fullmatch(NAME, token)]


class _Parser:
    def __init__(self, text: str, scope: Scope, measure: bool) -> None:
        words = (t.lower() if t.lower() in KEYWORDS else _SPELLINGS.get(t, t) for t in _TOKEN.findall(text))
        self._tokens = ["", "", *reversed(list(words))]
        self._scope, self._outside_braces = scope, measure
        self._depth = 0
        self._taken = ""

    def _take(self, *tokens: str) -> str | None:
        if self._tokens[-1] not in tokens:
            return None
        self._taken = self._tokens.pop()
        return self._taken

    def _unexpected(self, wanted: str) -> InputError:
        found = self._tokens[-1]
        hint = "; write decimals with a point" if found == "," and self._tokens[-2][:1].isdigit() else ""
        if not found and self._scope.places:
            hint = f"; {HASH_HINT}"
        return InputError(f"expected {wanted}, found {repr(found) if found else 'the end'}{hint}")

    def expect(self, token: str) -> None:
        if self._take(token) is None:
            raise self._unexpected(f"'{token}'" if token else "an operator")

    def _nested(self, part: Callable[[], Expression]) -> Expression:
        self._depth += 1
        if self._depth > MAX_DEPTH:
            raise InputError(f"the expression is nested more than {MAX_DEPTH} levels deep")
        expression = part()
        self._depth -= 1
        return expression

    def _chain(self, operators: tuple[str, ...], part: Callable[[], Expression]) -> Expression:
        terms, current, depth = [part()], "", self._depth
        while operator := self._take(*operators):
            if current not in ("", operator):
                terms = [apply(current, *terms)]
                self._depth += 1
            current = operator
            terms.append(self._nested(part))
        self._depth = depth
        return apply(current, *terms) if current else terms[0]

    def either(self) -> Expression:
        return self._chain(("or",), lambda: self._chain(("and",), self._negation))

    def _negation(self) -> Expression:
        if self._take("not"):
            return apply("not", self._nested(self._negation))
        left = self._sum()
        if operator := self._take(*_COMPARISONS):
            left = apply(operator, left, self._sum())
            if self._tokens[-1] in _COMPARISONS:
                raise InputError("comparisons cannot be chained; join them with 'and'")
        return left

    def _sum(self) -> Expression:
        # One flat sum, however often the sign changes, so that a long measure is not a deep one.
        terms = [self._chain(("*", "/"), self._signed)]
        while sign := self._take("+", "-"):
            term = self._chain(("*", "/"), self._signed)
            terms.append(term if sign == "+" else apply("-", 0, term))
        return apply("+", *terms)

    def _signed(self) -> Expression:
        if sign := self._take("-", "+"):
            return apply(sign, 0, self._nested(self._signed))
        base = self._atom()
        return apply("^", base, self._nested(self._signed)) if self._take("^") else base

    def _atom(self) -> Expression:
        if self._take("("):
            inner = self._nested(self.either)
            self.expect(")")
            return inner
        if self._take("#"):
            return self._place(self._tokens.pop().strip("'\""))
        token, following = self._tokens[-1], self._tokens[-2]
        if re.fullmatch(_NUMBER, token):
            return self._number()
        if token[:1] in ("'", '"') and len(token) > 1:
            return self._place(self._tokens.pop()[1:-1])
        if not re.fullmatch(NAME, token) or token in KEYWORDS:
            raise self._unexpected("a number or a name")
        self._tokens.pop()
        if following == "{":
            return self._statistic(token)
        return self._call(token) if following == "(" else self._name(token)

    def _number(self) -> Expression:
        value = float(self._tokens.pop())
        if unit := self._take(*SECONDS):
            return Number(value * SECONDS[unit] / HOUR)
        if re.fullmatch(NAME, word := self._tokens[-1]) and word not in KEYWORDS:
            raise InputError(f"'{word}' is not a unit (ms, s, min, h, d or y); to multiply, write *")
        return Number(value)

    def _name(self, name: str) -> Expression:
        scope = self._scope
        if name in scope.parameters:
            return Number(scope.parameters[name])
        if name in scope.places:
            return self._place(name)
        if name in SECONDS and self._taken == "/":
            return Number(SECONDS[name] / HOUR)
        if name.lower() in ("true", "false"):
            return Number(name.lower() == "true")
        what = f"{scope.place_word} or parameter" if scope.places else "parameter"
        raise InputError(unknown(what, name, [*scope.places, *scope.parameters]))

    def _place(self, name: str) -> Expression:
        if name not in self._scope.places:
            raise InputError(unknown(self._scope.place_word, name, self._scope.places))
        if self._outside_braces:
            raise InputError(f"in a measure, '{name}' must stand inside P{{...}} or E{{...}}")
        return Tokens(self._scope.places[name])

    def _call(self, name: str) -> Expression:
        if name.lower() not in FUNCTIONS:
            raise InputError(unknown("function", name, FUNCTIONS))
        self.expect("(")
        terms = [self._nested(self.either)]
        while self._take(","):
            terms.append(self._nested(self.either))
        self.expect(")")
        if name.lower() == "if" and len(terms) != 3:
            raise InputError("if takes a condition and two values")
        if name.lower() in UNARY and len(terms) != 1:
            raise InputError(f"{name} takes one value")
        return apply(name.lower(), *terms)

    def _statistic(self, letter: str) -> Expression:
        if letter not in ("P", "E", "X"):
            raise InputError(f"unknown measure {letter}{{...}}; known: P, E and X")
        if not self._outside_braces:
            raise InputError(f"{letter}{{...}} belongs in a measure, and cannot be nested")
        self.expect("{")
        if letter == "X":
            name = self._tokens.pop().strip("'\"")
            if name not in self._scope.transitions:
                raise InputError(unknown("transition", name, self._scope.transitions))
            self.expect("}")
            return apply("*", Throughput(self._scope.transitions[name]), HOUR)
        name = self._tokens[-1]
        self._outside_braces = False
        # A state may be called 011, which is a number anywhere else.
        alone = self._tokens[-2] == "}" and (name in self._scope.places or (letter == "P" and name.isdigit()))
        inner = self._place(self._tokens.pop()) if alone else self._nested(self.either)
        self._outside_braces = True
        self.expect("}")
        return Mean(truth(inner) if letter == "P" else inner)
