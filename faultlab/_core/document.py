"""A YAML file that a user wrote: its values, the environment that it reads, and errors placed in it."""

import os
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from faultlab._core import yamltree
from faultlab._core.errors import InputError, Place
from faultlab._core.text import open_text

MAX_BYTES = 1 << 20
_REFERENCE = re.compile(r"\$\$\{|\$\{([A-Za-z_]\w*)\}|\$\{")
_PLAINER = {
    "model_type": "expected keys and values here",
    "dict_type": "expected keys and values here",
    "list_type": "expected a list here",
    "tuple_type": "expected a list here",
    "string_type": "expected a single value here",
    "int_parsing": "expected a whole number",
    "float_parsing": "expected a number, with a point for decimals",
    "bool_parsing": "expected true or false",
}

Model = TypeVar("Model", bound=BaseModel)


class Document:
    def __init__(self, text: str, path: Path) -> None:
        self.path = path
        self._root = yamltree.parse(text, str(path))
        if not isinstance(self._root.value, dict):
            cause = "the file is empty" if self._root.value is None else "expected keys and values"
            raise self.error(cause)
        self.written: dict[str, Any] = self._root.plain()
        """The values as written: every scalar a string or None, `${NAME}` not yet replaced."""
        self.environment: dict[str, str] = {}
        """The variables that `expanded` has read so far."""

    @classmethod
    def read(cls, path: Path) -> "Document":
        if path.is_file() and path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MiB")
        with open_text(path) as stream:
            return cls(stream.read(), path)

    def expanded(self, data: Any, at: Place = ()) -> Any:
        """`data`, a part of `written` that stands at `at`, with `${NAME}` read from the environment."""
        return map_texts(data, self._expand, at)

    def _expand(self, text: str, at: Place) -> str:
        if "${" not in text:
            return text

        def replace(match: re.Match[str]) -> str:
            if match[0] == "$${":
                return "${"
            if not (name := match[1]):
                raise self.error(
                    "${ must be followed by a variable's name and }; for a literal write $${", at
                )
            if name not in os.environ:
                raise self.error(
                    f"the environment variable {name} is not set; for the shell's own, write ${name}", at
                )
            return self.environment.setdefault(name, os.environ[name])

        return _REFERENCE.sub(replace, text)

    def parse(self, model: type[Model], data: Any, at: Place = ()) -> Model:
        """Validate `data`, which stands at `at`. The first problem is raised with its file and line."""
        with self.locating(at):
            return model.model_validate(data)

    def error(self, cause: str, at: Place = ()) -> InputError:
        line, found = self._root.find(at)
        place = "".join(f"[{step + 1}]" if isinstance(step, int) else f".{step}" for step in found)[1:]
        return InputError(f"{self.path}:{line}: {place + ': ' if place else ''}{cause}")

    @contextmanager
    def locating(self, at: Place = ()) -> Iterator[None]:
        """Give a file and a line to the errors raised inside, whose own places lie below `at`."""
        try:
            yield
        except ValidationError as error:
            cause, below = _first_problem(error)
            raise self.error(cause, at + below) from None
        except InputError as error:
            if str(error).startswith(f"{self.path}:"):
                raise
            raise self.error(str(error), at + error.at) from None


def map_texts(data: Any, change: Callable[[str, Place], str], at: Place = ()) -> Any:
    """A copy of nested dicts and lists, with `change` applied to every text that is not a key."""
    if isinstance(data, dict):
        return {key: map_texts(value, change, (*at, key)) for key, value in data.items()}
    if isinstance(data, list):
        return [map_texts(value, change, (*at, i)) for i, value in enumerate(data)]
    return change(data, at) if isinstance(data, str) else data


def _first_problem(error: ValidationError) -> tuple[str, Place]:
    problem = error.errors(include_url=False)[0]
    place = problem["loc"]
    if isinstance(raised := problem.get("ctx", {}).get("error"), ValueError):
        return str(raised), place + getattr(raised, "at", ())
    if problem["type"] == "missing":
        return f"'{place[-1]}' is missing", place[:-1]
    if problem["input"] is None:
        comma = "; if this is a decimal comma, write a point" * bool(
            re.match(r"\d", str(place[-1:] and place[-1]))
        )
        return f"has no value{comma}", place
    return _PLAINER.get(problem["type"], problem["msg"].replace("Input should", "must")), place
