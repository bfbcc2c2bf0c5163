"""A playbook's `capacity` section."""

from faultlab._core.settings import Settings


class CapacitySettings(Settings):
    pass
