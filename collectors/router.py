"""A router's command line over SSH, through netmiko. The router's host key is always verified."""

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from collectors.address import Endpoint, split_port
from faultlab._core.errors import InputError, system_cause
from faultlab._core.settings import Settings

_REFUSAL = re.compile(
    r"^\s*(?:% ?(?:Invalid|Incomplete|Ambiguous|Unknown|Can't find|Authorization|Configuration failed)"
    r"|Error:|error:|syntax error|unknown command|Command (?:authorization failed|rejected)).*",
    re.MULTILINE,
)


class RouterError(Exception):
    """The router cannot be reached, or has refused something; the message says which."""


def _absolute(path: str) -> str:
    # The guard that lifts a fault may start in any folder.
    if not os.path.isabs(os.path.expanduser(path)):
        raise InputError("must be an absolute path, or start with ~/")
    return path


File = Annotated[str, AfterValidator(_absolute)]
Pathspace = Annotated[str, Field(pattern=r"^[A-Za-z0-9_][A-Za-z0-9_.-]*$")]


class Router(Settings):
    """How to log in to a router."""

    vendor: Literal["huawei", "cisco", "juniper", "frr"]
    address: Endpoint
    """name, name:port or [IPv6]:port."""
    user: str = Field(min_length=1)
    password: str | None = Field(None, repr=False)
    """Best written as ${NAME}, to read it from the environment."""
    key: File | None = None
    """A private key file. Without it or a password: the agent and the usual files."""
    passphrase: str | None = Field(None, repr=False)
    enable: str | None = Field(None, repr=False)
    """Cisco: the secret for `enable`, if the login is not privileged."""
    known_hosts: File = "~/.ssh/known_hosts"
    """The file that holds the router's key."""
    pathspace: Pathspace | None = None
    """FRR: the name that its daemons were given with -N."""

    @model_validator(mode="after")
    def _fits_vendor(self) -> Self:
        for key, vendor in (("enable", "cisco"), ("pathspace", "frr")):
            if getattr(self, key) and self.vendor != vendor:
                raise InputError(f"only for vendor: {vendor}", at=(key,))
        return self


class Console:
    """A logged-in session with paging off. Every method blocks, and raises `RouterError`."""

    def __init__(self, router: Router, timeout: float) -> None:
        from collectors.router_drivers import make_driver

        self._router, self._timeout = router, timeout
        self.prompt = ""
        """The one that followed the last answer."""
        self._driver: Any = None
        with self._explained("the login"):
            self._driver = make_driver(router, *split_port(router.address, 22), timeout)
            self._driver.establish_connection()
            self._driver._try_session_preparation()
            if router.enable:
                self._driver.enable()

    @property
    def peer(self) -> str:
        """The IP address at which the router was reached."""
        return str(self._driver.remote_conn.getpeername()[0])

    def ask(self, command: str) -> str:
        """The answer, without the echo and the prompt."""
        # Not tied to the end of the text, because a router may follow its prompt with a log message.
        prompt = rf"(?m)^\S{{0,8}}{re.escape(self._driver.base_prompt)}\S*[>#\]] ?$"
        with self._explained(f"`{command}`"):
            if self._driver.remote_conn.closed:
                raise EOFError
            said: str = self._driver.send_command(command, prompt, self._timeout, strip_prompt=False)
        end = re.search(prompt, said)
        answer, self.prompt = (said[: end.start()], end[0].strip()) if end else (said, "")
        if refusal := _REFUSAL.search(answer):
            raise RouterError(f"{self._router.address} refused `{command}`: {refusal[0].strip()}")
        return answer

    def close(self) -> None:
        """Drops the connection: netmiko's own farewell waits for answers from a router that may be gone."""
        if client := getattr(self._driver, "remote_conn_pre", None):
            client.close()

    @contextmanager
    def _explained(self, doing: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.close()
            raise RouterError(f"{self._router.address}: {self._cause(error, doing)}") from None

    def _cause(self, error: BaseException, doing: str) -> str:
        import netmiko
        import paramiko

        router = self._router
        if isinstance(error, netmiko.NetmikoAuthenticationException):
            return "the login was refused; check the user, password, key or passphrase"
        if isinstance(error, netmiko.NetmikoTimeoutException):  # Which wraps every failure to connect.
            error = error.__context__ or error
        if isinstance(error, paramiko.BadHostKeyException) or "not found in known_hosts" in str(error):
            return (
                f"its host key is not in {router.known_hosts}, or has changed; "
                "connect once with ssh and check the key"
            )
        if isinstance(error, paramiko.ssh_exception.NoValidConnectionsError):
            error = next(iter(error.errors.values()))
        if isinstance(error, EOFError) or "Socket is closed" in str(error):
            hint = "; does vtysh start for this user?" if router.vendor == "frr" else ""
            return f"the connection was closed during {doing}{hint}"
        if isinstance(error, OSError):
            return (f"{error.filename}: " if error.filename else "") + system_cause(error)
        if "enable mode" in str(error):
            return "`enable` was refused; check the enable secret"
        if isinstance(error, netmiko.ReadTimeout):
            return f"no {router.vendor} prompt followed {doing}; check the vendor, or lengthen timeout"
        return " ".join(str(error).split())[:200] or type(error).__name__
