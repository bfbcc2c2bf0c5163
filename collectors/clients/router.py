"""A router's command line over SSH, through netmiko. The router's host key is always verified."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from collectors.clients.router_login import Router
from faultlab._core.errors import system_cause
from faultlab._core.log import trace

# Its notes on old algorithms, at import and in use, would bury the cause of a failed step.
warnings.filterwarnings("ignore", module=r"asyncssh\.")

_REFUSAL = re.compile(
    r"^\s*(?:% ?(?:Invalid|Incomplete|Ambiguous|Unknown|Can't find|Authorization|Configuration failed"
    r"|Failed to commit|Permission denied|This command is not authorized)"
    r"|(?i:error):(?! *\d+ *(?:,|$))"  # With only a number after it, it is a counter.
    r"|Invalid (?:interface format|range)"
    r"|syntax error|unknown command|Command (?:authorization failed|rejected)).*",
    re.MULTILINE,
)


class RouterError(Exception):
    """The router cannot be reached, or has refused something; the message says which."""


class Refusal(RouterError):
    """The router did not take a command. The session goes on."""


class Console:
    """A logged-in session with paging off. Every method blocks, and raises `RouterError`."""

    def __init__(self, router: Router, timeout: float) -> None:
        from collectors.clients.router_drivers import make_driver
        from collectors.clients.router_ssh import Terminal

        self._router, self._timeout = router, timeout
        self.prompt = ""
        """The one that followed the last answer."""
        self._terminal: Terminal | None = None
        with self._explained("the login"):
            self._driver = make_driver(router, timeout)
            # Well within the caller's own limit, so that it hears the cause.
            self._driver.channel = self._terminal = Terminal(router, timeout / 2)
            self._driver.log_in()
            if router.enable:
                self._driver.enable()

    @property
    def peer(self) -> str:
        """The IP address at which the router was reached."""
        return self._terminal.peer if self._terminal else ""

    def ask(self, command: str) -> str:
        """The answer, without the echo and the prompt."""
        # Not tied to the end of the text, because a router may follow its prompt with a log message.
        prompt = rf"(?m)^\S{{0,8}}{re.escape(self._driver.base_prompt)}\S*[>#\]] ?$"
        trace("router %s > %s", self._router.address, command)
        with self._explained(f"`{command}`"):
            said = str(self._driver.send_command(command, prompt, self._timeout, strip_prompt=False))
        end = re.search(prompt, said)
        answer, self.prompt = (said[: end.start()], end[0].strip()) if end else (said, "")
        if refusal := _REFUSAL.search(answer):
            raise Refusal(f"{self._router.address} refused `{command}`: {refusal[0].strip()}")
        return answer

    def close(self) -> None:
        """Drops the connection: netmiko's own farewell waits for answers from a router that may be gone."""
        if self._terminal:
            self._terminal.close()

    @contextmanager
    def _explained(self, doing: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.close()
            raise RouterError(f"{self._router.address}: {self._cause(error, doing)}") from None
        finally:
            if self._terminal:
                self._terminal.trace_answer()

    def _cause(self, error: BaseException, doing: str) -> str:
        import asyncssh
        import netmiko

        router = self._router
        if isinstance(error, asyncssh.PermissionDenied):
            return "the login was refused; check the user, password, key or passphrase"
        if isinstance(error, asyncssh.KeyImportError | asyncssh.KeyEncryptionError):
            return f"{router.key or 'a key'} cannot be read ({error}); check the key and its passphrase"
        if isinstance(error, asyncssh.HostKeyNotVerifiable):
            return (
                f"its host key is not in {router.known_hosts}, or has changed; "
                "connect once with ssh and check the key"
            )
        if isinstance(error, asyncssh.KeyExchangeFailed):
            offer = error.reason.rpartition(" and received ")[2][:200]
            remedy = "" if router.allow_sha1 else "; if it offers only SHA-1, set allow_sha1: true"
            return f"it has no SSH algorithm in common with faultlab ({offer}){remedy}"
        if isinstance(error, TimeoutError):
            return f"it did not answer in time during {doing}"
        if isinstance(error, EOFError | asyncssh.ConnectionLost):
            hint = "; does vtysh start for this user?" if router.vendor == "frr" else ""
            return f"the connection was closed during {doing}{hint}"
        if isinstance(error, OSError):
            return (f"{error.filename}: " if error.filename else "") + system_cause(error)
        if "enable mode" in str(error):
            return "`enable` was refused; check the enable secret"
        if isinstance(error, netmiko.ReadTimeout):
            return f"no {router.vendor} prompt followed {doing}; check the vendor, or lengthen timeout"
        return " ".join(str(error).split())[:200] or type(error).__name__
