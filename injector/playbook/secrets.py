"""Keeps secrets out of the journal, the log and the report.

A secret is whatever a playbook reads from the environment, or writes out under a key such as `password`.
"""

import json
import re
from collections.abc import Callable, Iterable, Mapping
from shlex import quote
from typing import Any
from urllib.parse import quote as quote_url

from faultlab._core.document import map_texts
from faultlab._core.errors import Place
from injector.playbook.secret_encodings import Escaped, hide_base64
from injector.playbook.secret_pieces import Pieces

MASK = "<secret>"
_SECRET_KEY = re.compile(
    r"pass(word|wd|phrase)?$|secret|token|community|cookie|authorization|^enable$|(api|auth|priv).?key", re.I
)
_SECRET_PART = re.compile(
    r"""://[^/\s:@]*:([^/\s]+)@
      | (?:pass(?:word|wd)?|secret|token|api_?key)=(?:'([^']+)'|"([^"]+)"|([^\s&'"]+))""",
    re.I | re.X,
)
_SHORTEST = 4  # Anything shorter also occurs by chance, and hiding it everywhere would garble the text.


def is_secret(key: str) -> bool:
    return bool(_SECRET_KEY.search(key))


def _forms(value: str) -> set[str]:
    """A secret as it stands in a command too: in JSON, in a URL, and inside shell quotes up to three deep."""
    if len(value) < _SHORTEST:
        return set()
    forms = {
        value,
        " ".join(value.split()) or value,
        json.dumps(value, ensure_ascii=False)[1:-1],
        quote_url(value, safe=""),
    }
    for _ in range(3):
        forms |= {form.replace("'", "'\"'\"'") for form in forms}
    return forms


class Secrets:
    def __init__(self, written: Any, environment: Mapping[str, str]) -> None:
        literal: list[str] = []

        def conceal(text: str, at: Place) -> str:
            if at and is_secret(str(at[-1])) and "${" not in text:
                literal.append(text)
                return MASK
            for match in reversed(list(_SECRET_PART.finditer(text))):
                part = match.lastindex or 0
                if not re.search(r"\$\{|^\$(\w+$|\()", match[part]):
                    literal.append(match[part])
                    text = text[: match.start(part)] + MASK + text[match.end(part) :]
            return text

        concealed = map_texts(written, conceal)
        self._shown: dict[str, str] = {}
        self._pieces = Pieces()
        self.add(literal)
        self.playbook: dict[str, Any] = map_texts(concealed, self._hide_in_commands)
        """The playbook as written, with no comments and no secret: what the journal keeps."""
        self._shown |= {form: f"${{{name}}}" for name, value in environment.items() for form in _forms(value)}
        for value in environment.values():
            self._pieces.add(_forms(value))
            # A program may well print the password of a URL without the rest.
            inner = [match[match.lastindex or 0] for match in _SECRET_PART.finditer(value)]
            self.add(part for part in inner if part not in self._shown)

    def add(self, values: Iterable[str | None]) -> None:
        forms = {form for value in values if value for form in _forms(value)}
        self._shown |= dict.fromkeys(forms, MASK)
        self._pieces.add(forms)

    def _hide_in_commands(self, text: str, at: Place) -> str:
        return (
            self._hide_whole(text)
            if {"fault", "ready", "probes"} & set(at) and at[-1] not in ("kind", "host")
            else text
        )

    def _pattern(self) -> str:
        """A written-out secret may be a common word, such as `cloud`, so it counts only as a whole word."""
        longest_first = sorted(self._shown, key=len, reverse=True)
        return "|".join(
            rf"(?<![^\W_]){re.escape(form)}(?![^\W_])"
            if self._shown[form] == MASK and form.isalpha()
            else re.escape(form)
            for form in longest_first
        )

    def hide(self, text: str) -> str:
        """Also what is left of a secret in a message that somebody has shortened."""
        return self._pieces.hide(self._hide_whole(text), MASK)

    def for_trace(self) -> Callable[[str], str]:
        """Slower than `hide`, and more thorough, as the trace shows all that other programs print."""
        escaped = Escaped(self._shown)

        def hide(text: str) -> str:
            return self.hide(escaped.hide(hide_base64(text, self.hide, MASK), MASK)) if self._shown else text

        return hide

    def _hide_whole(self, text: str) -> str:
        return re.sub(self._pattern(), lambda match: self._shown[match[0]], text) if self._shown else text

    def quote(self, text: str) -> str:
        """One shell word for `text`, in which the shell reads each secret from the environment again."""
        pieces = re.split(f"({self._pattern()})", text) if self._shown else [text]
        return "".join(f'"{self._shown[p]}"' if i % 2 else quote(p) for i, p in enumerate(pieces) if p)
