"""The little of CloudStack's API that a fault needs, with plain messages for what goes wrong."""

import configparser
import time
from typing import Any

import cs
import requests

from faultlab._core.errors import RunError

Record = dict[str, Any]
_PAUSES = (0.5, 1, 2, 4, 8)
_PENDING, _DONE = 0, 1


class ApiError(RunError):
    def __init__(self, message: str, code: int = 0) -> None:
        super().__init__(message)
        self.code = code


def configured(profile: str | None) -> Record:
    """What `cs` itself would use: its variables, or a section of its file."""
    try:
        return dict(cs.client.read_config(profile))
    except (SystemExit, ValueError, configparser.Error) as error:
        # A parser's message would quote the line, which may hold the secret.
        cause = "it cannot be parsed" if isinstance(error, configparser.ParsingError) else error
        raise RunError(
            f"give endpoint, api_key and secret_key, or set up ~/.cloudstack.ini ({cause})"
        ) from None


class Api:
    def __init__(self, config: Record) -> None:
        config.pop("theme", None)
        # Newer servers insist on POST for changes, and it keeps keys out of the URLs in logs and errors.
        self._client = cs.CloudStack(**config | {"method": "post", "trace": False, "retry": 0})

    def call(self, command: str, **parameters: object) -> Any:
        """Tries again after the rate limit, and a question also after any trouble that may pass."""
        question = command.startswith(("list", "query"))
        for pause in _PAUSES:
            try:
                return self._once(command, parameters)
            except ApiError as error:
                if error.code != 429 and not (question and error.code in (0, 502, 503, 504) and pause < 2):
                    raise
            time.sleep(pause)
        return self._once(command, parameters)

    def _once(self, command: str, parameters: Record) -> Any:
        try:
            return getattr(self._client, command)(**parameters)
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
        """All pages of a list."""
        try:
            return list(self.call(command, fetch_list=True, **filters))
        except ApiError as error:
            if error.code == 431 and "id" in filters:  # An unknown id is an error, not an empty list.
                return []
            raise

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
