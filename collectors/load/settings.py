"""A playbook's `load` section."""

from faultlab._core.settings import Settings


class LoadSettings(Settings):
    pass
