"""Hosts from an Ansible inventory."""

from collections.abc import Collection
from pathlib import Path

from faultlab._core.errors import InputError
from injector.transports.settings import Host


def inventory_hosts(path: Path, wanted: Collection[str]) -> dict[str, Host]:
    """Those of the `wanted` hosts that the inventory has. Raises `InputError`."""
    raise InputError("inventories cannot be read yet")
