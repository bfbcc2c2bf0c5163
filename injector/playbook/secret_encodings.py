"""Finds a secret that another program has escaped or encoded in its own way."""

import re
from base64 import b64decode
from collections.abc import Callable, Iterable

from injector.playbook.secret_pieces import Pieces, masked

_BASE64 = re.compile(r"[A-Za-z0-9+/_-]{6,}={0,2}")
_TEXT = re.compile(r"[^\ufffd\x00-\x1f]{4}")
_ESCAPES = re.compile(r"""[%\\'"+]""")
_CHARACTER = re.compile(r"%(?:25)*([0-9a-f]{2})|\\+u([0-9a-f]{4})|.", re.I | re.S)
_PLAIN = {"\\": "", "'": "", '"': "", "+": " ", "…": "…"}


def _unescaped(text: str) -> tuple[str, list[tuple[int, int]]]:
    """The bytes that remain without the escapes of URLs, shells and JSON, and where each came from."""
    parts, places = [], []
    for match in _CHARACTER.finditer(text):
        c = chr(int(code, 16)) if (code := match[1] or match[2]) else match[0]
        parts.append(_PLAIN.get(c, c if match[1] else c.encode(errors="replace").decode("latin-1")))
        places += [match.span()] * len(parts[-1])
    return "".join(parts), places


class Escaped:
    """Compares a text with the secrets after the escapes are taken out of both."""

    def __init__(self, secrets: Iterable[str]) -> None:
        self._secrets = {plain for secret in secrets if len(plain := _unescaped(secret)[0]) >= 4}
        self._pieces = Pieces()
        self._pieces.add(self._secrets)

    def hide(self, text: str, mask: str) -> str:
        """Leaves what holds no escape as it is."""
        if not (self._secrets and _ESCAPES.search(text)):
            return text
        plain, places = _unescaped(text)
        whole = [m.span() for s in self._secrets if s in plain for m in re.finditer(re.escape(s), plain)]
        spans = [
            (places[start][0], places[end - 1][1]) for start, end in (*whole, *self._pieces.found(plain))
        ]
        return masked(text, [span for span in spans if _ESCAPES.search(text, *span)], mask)


def hide_base64(text: str, hide: Callable[[str], str], mask: str) -> str:
    """Masks each word in which `hide` finds something once it is decoded."""

    def checked(match: re.Match[str]) -> str:
        digits = match[0].rstrip("=").replace("-", "+").replace("_", "/")
        # The word may have lost its start, and its end: the dots make the start of a secret count.
        for part in (digits[start:] for start in range(4)):
            plain = b64decode((part[:-1] if len(part) % 4 == 1 else part) + "==").decode(errors="replace")
            if _TEXT.search(plain) and hide(f"{plain}…") != f"{plain}…":
                return mask
        return match[0]

    return _BASE64.sub(checked, text)
