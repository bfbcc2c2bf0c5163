"""How to log in to a router."""

import os
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from collectors.clients.address import Endpoint
from faultlab._core.errors import InputError
from faultlab._core.settings import Settings, shaped


def _absolute(path: str) -> str:
    # The guard that lifts a fault may start in any folder.
    if not os.path.isabs(os.path.expanduser(path)):
        raise InputError("must be an absolute path, or start with ~/")
    return path


File = Annotated[str, AfterValidator(_absolute)]
Pathspace = Annotated[str, shaped(r"\w[\w.-]*", "a name of letters, digits, dots and dashes")]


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
    allow_sha1: bool = False
    """Accept an old router whose key exchange or host key works only with SHA-1."""
    pathspace: Pathspace | None = None
    """FRR: the name that its daemons were given with -N."""

    @model_validator(mode="after")
    def _fits_vendor(self) -> Self:
        for key, vendor in (("enable", "cisco"), ("pathspace", "frr")):
            if getattr(self, key) and self.vendor != vendor:
                raise InputError(f"only for vendor: {vendor}", at=(key,))
        return self
