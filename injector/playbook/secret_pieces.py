"""Finds what is left of a secret after a message was shortened.

Any program on the way may have done that, and need not have marked the place. So pieces are looked for
everywhere, except those that ordinary text has too: they count only where a message may have been cut.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from os.path import commonprefix

_END = 4  # The shortest start or end of a secret that is recognised.
_MIDDLE = 8
_LONG = 100  # A shorter message has not been cut, unless it says so.
_PLACE = re.compile(r"~?/|\w+://|\d+\.\d+\.")
"""A path, URL or address shares its pieces with its neighbours."""
_WORD = re.compile(r"[\W_]*([A-Z]?[a-z]{1,9}|[A-Z]{1,10}|\d{1,5})[\W_]*")
_DOTS = ("…", "...")


class Pieces:
    def __init__(self) -> None:
        self._places: dict[str, set[tuple[str, int]]] = defaultdict(set)

    def add(self, secrets: Iterable[str]) -> None:
        for secret in secrets:
            for at in range(len(secret) - _END + 1):
                self._places[secret[at : at + _END]].add((secret, at))

    def hide(self, text: str, mask: str) -> str:
        return masked(text, self.found(text), mask)

    def found(self, text: str) -> Iterator[tuple[int, int]]:
        for start in range(len(text)):
            for secret, at in self._places.get(text[start : start + _END], ()):
                if start and at and text[start - 1] == secret[at - 1]:
                    continue  # Part of a longer piece.
                piece = commonprefix([text[start : start + len(secret)], secret[at:]])  # noqa: RUF071
                if piece != secret and _gives_away(secret, text[:start], piece, text[start + len(piece) :]):
                    yield start, start + len(piece)


def masked(text: str, spans: Iterable[tuple[int, int]], mask: str) -> str:
    kept, done = [], 0
    for start, end in sorted(spans):
        if start >= done:
            kept += [text[done:start], mask]
        done = max(done, end)
    return "".join([*kept, text[done:]])


def _gives_away(secret: str, before: str, piece: str, after: str) -> bool:
    head = secret.startswith(piece) and not after[:1].isalnum()
    tail = secret.endswith(piece) and not before[-1:].isalnum()
    long = len(before + piece + after) >= _LONG
    if head and (after.startswith(_DOTS) or (long and not after.strip(" )'\ufffd"))):
        return True
    if tail and (before.endswith(_DOTS) or (long and not before.strip(" \ufffd"))):
        return True
    return (head or tail or len(piece) >= _MIDDLE) and not (_PLACE.match(secret) or _WORD.fullmatch(piece))
