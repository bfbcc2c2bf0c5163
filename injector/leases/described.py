"""The holder's protocol as `--verbose` shows it."""

import shlex
from collections.abc import Sequence

# The names of a request's last arguments, which are scripts.
_SCRIPTS = {"fl_arm": ("save", "down", "up", "is_down"), "fl_try": ("script",)}


def request(words: Sequence[object]) -> str:
    """Scripts stand on lines of their own, without the quoting that they travel in."""
    texts = [str(word) for word in words]
    names = _SCRIPTS.get(texts[0], ())
    first = len(texts) - len(names)
    scripts = [f"{name}: {text.strip()}" for name, text in zip(names, texts[first:], strict=False) if text]
    return "\n".join([shlex.join(texts[:first]), *scripts])
