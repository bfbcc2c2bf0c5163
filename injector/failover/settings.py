"""A playbook's `failover` section."""

from faultlab._core.settings import Settings


class FailoverSettings(Settings):
    pass
