"""An entry under a playbook's `hosts`."""

import re
from typing import Annotated

from pydantic import AfterValidator, Field

from faultlab._core.errors import InputError
from faultlab._core.settings import Duration, Settings, shaped

_DESTINATION = re.compile(
    r"(?:(?P<user>[^\s-]\S*)@)?(?:\[(?P<v6>[\w:.%]+)\]|(?P<name>\w[\w.-]*))(?::(?P<port>\d+))?"
)


def destination(text: str) -> tuple[str | None, str, int | None]:
    """The user, name and port in `user@name:port`."""
    match = _DESTINATION.fullmatch(text)
    if not match or int(match["port"] or 22) not in range(1, 65536):
        raise InputError("expected user@name, user@name:port, user@[IPv6] or an alias from ~/.ssh/config")
    return match["user"], match["v6"] or match["name"], int(match["port"]) if match["port"] else None


def _checked(text: str) -> str:
    destination(text)
    return text


Destination = Annotated[str, AfterValidator(_checked)]


class Host(Settings):
    ssh: Destination | None = None
    """user@name, or an alias from ~/.ssh/config."""
    port: Annotated[int, Field(ge=1, le=65535)] | None = None
    key: str | None = None
    """A private key file. Default: the agent and the usual files."""
    passphrase: str | None = Field(None, repr=False)
    password: str | None = Field(None, repr=False)
    """Best written as ${NAME}, to read it from the environment."""
    known_hosts: str | None = None
    """The file that holds the host's key. Default: ~/.ssh/known_hosts."""
    jump: Destination | None = None
    """The host to connect through: another entry under hosts, or user@name."""
    sudo: bool = False
    sudo_password: str | None = Field(None, repr=False)
    """Default: password."""
    netns: str | None = None
    """A network namespace on the host, in which everything runs."""
    state_dir: Annotated[str, shaped(r"(?s)/.*", "an absolute path")] | None = None
    """Where leases keep their records. Default: /run/faultlab for root, else /tmp/faultlab-UID."""
    timeout: Duration = 15.0
    """How long connecting may take."""
