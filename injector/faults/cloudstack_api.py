"""The little of CloudStack's API that a fault needs, with plain messages for what goes wrong."""

import configparser
import json
import math
import os
import time
from operator import methodcaller
from typing import Any

import cs
import requests

from faultlab._core.errors import RunError
from faultlab._core.log import trace

Record = dict[str, Any]
_PAUSES = (0.5, 1, 2, 4, 8)
_PENDING, _DONE = 0, 1
_VARIABLES = (
    "key",
    "secret",
    "timeout",
    "verify",
    "cert",
    "cert_key",
    "expiration",
    "dangerous_no_tls_verify",
)


class ApiError(RunError):
    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


def _profile(name: str) -> Record:
    """That section. Variables fill its gaps, unless they describe another cloud."""
    section: Record = cs.client.read_config_from_ini(name)
    variables = {key: os.environ.get(f"CLOUDSTACK_{key.upper()}") for key in _VARIABLES}
    if "endpoint" not in section:
        raise ValueError(f"the profile '{name}' has no endpoint")
    if os.environ.get("CLOUDSTACK_ENDPOINT", "") in ("", section["endpoint"]):
        section = {key: value for key, value in variables.items() if value} | section
    unchecked = section.get("dangerous_no_tls_verify", "").lower() in ("1", "y", "yes", "t", "true", "on")
    return section | {"dangerous_no_tls_verify": unchecked}


def configured(profile: str | None) -> Record:
    """The profile, or without one what `cs` itself would use: its variables, or its file."""
    try:
        return _profile(profile) if profile else dict(cs.client.read_config())
    except (SystemExit, ValueError, configparser.Error) as error:
        # A parser's message would quote the line, which may hold the secret.
        quotes = isinstance(error, configparser.ParsingError | configparser.InterpolationError)
        cause = "it cannot be parsed" if quotes else error
        raise RunError(
            f"give endpoint, api_key and secret_key, or set up ~/.cloudstack.ini ({cause})"
        ) from None


def _items(answer: Record) -> list[Record]:
    """An empty list has no key at all."""
    return next((value for value in answer.values() if isinstance(value, list)), [])


class Api:
    def __init__(self, config: Record) -> None:
        config.pop("theme", None)
        self.endpoint = str(config["endpoint"])
        # Newer servers insist on POST for changes, and it keeps keys out of the URLs in logs and errors.
        self._client = cs.CloudStack(**config | {"method": "post", "trace": False, "retry": 0})
        # The controller does not know the keys of a profile.
        for key in filter(None, (config.get("key"), config.get("secret"))):
            trace.hide_with(methodcaller("replace", key, "<secret>"))

    def call(self, command: str, **parameters: object) -> Any:
        """Tries again after the rate limit, and a question also after any trouble that may pass."""
        question = command.startswith(("list", "query"))
        for pause in _PAUSES:
            try:
                return self._once(command, parameters)
            except ApiError as error:
                trace("cloudstack < %s", error)
                if error.code != 429 and not (question and error.code in (0, 502, 503, 504) and pause < 2):
                    raise
            time.sleep(pause)
        return self._once(command, parameters)

    def _once(self, command: str, parameters: Record) -> Any:
        trace("cloudstack %s > %s %s", self.endpoint, command, parameters)
        try:
            answer = getattr(self._client, command)(**parameters)
            if trace:
                trace("cloudstack < %s", json.dumps(answer, ensure_ascii=False))
            return answer
        except cs.CloudStackException as error:
            code, said = error.response.status_code, getattr(error, "error", None)
            text = (
                said.get("errortext")
                if isinstance(said, dict)
                else "the endpoint does not answer as the API does"
            )
            hint = "; check the keys, and this machine's clock" if code == 401 else ""
            raise ApiError(f"{command}: {text} (status {code}){hint}", code) from None
        except requests.exceptions.SSLError:
            raise ApiError(f"{command}: the endpoint's TLS certificate is not trusted", 495) from None
        except requests.RequestException as error:
            raise ApiError(f"{command}: the endpoint cannot be reached ({type(error).__name__})") from None

    def every(self, command: str, **filters: object) -> list[Record]:
        """All pages of a list. The first shows the server's limit on a page, above which it refuses."""
        try:
            first = self.call(command, **filters)
        except ApiError as error:
            if error.code == 431 and "id" in filters:  # An unknown id is an error, not an empty list.
                return []
            raise
        found = _items(first)
        size = len(found)
        for page in range(2, math.ceil(first.get("count", 0) / size) + 1) if size else ():
            found += _items(self.call(command, page=page, pagesize=size, **filters))
        return found

    def pending(self, job: str) -> bool:
        return bool(self.call("queryAsyncJobResult", jobid=job)["jobstatus"] == _PENDING)

    def outcome(self, job: str) -> str:
        """Waits for a job, and says why it failed, if it did. The lease's holder keeps the deadline."""
        pause = 0.1
        while (answer := self.call("queryAsyncJobResult", jobid=job))["jobstatus"] == _PENDING:
            time.sleep(pause := min(pause * 1.5, 1.0))
        if answer["jobstatus"] == _DONE:
            return ""
        return str(answer.get("jobresult", {}).get("errortext") or "no cause was given")

    def permits(self, command: str) -> bool:
        try:
            self.call("listApis", name=command)
        except ApiError as error:
            # 530 is how it hides a call from these keys. 401 and 432 mean that listApis itself is off.
            if error.code not in (401, 432, 530):
                raise
            return error.code != 530
        return True
