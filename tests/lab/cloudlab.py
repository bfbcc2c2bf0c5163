"""A copy of the cloud lab that no other test shares."""

import secrets
from contextlib import contextmanager

from injector.lab import cloud
from injector.lab.base import Lab
from tests.support import require


def unique_prefix():
    return f"test{secrets.token_hex(4)}"


@contextmanager
def cloud_lab():
    """Gives the `Lab`. `inside(lab)` is the `prefix` with which a test runs faultlab on its controller."""
    require("ip", "sshd", "ssh-keygen", root=True)
    lab = Lab("cloud", unique_prefix())
    try:
        lab.up(lambda: cloud.build(lab), lambda: None)
        yield lab
    finally:
        lab.down()


def inside(lab):
    variables = [f"{name}={value}" for name, value in lab.environment().items()]
    return [*lab.node("controller").enter(), "env", *variables]
