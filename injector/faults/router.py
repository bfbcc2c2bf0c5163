"""Shuts a router's port through its command line."""

from injector.faults.guarded import GuardedFault


class RouterFault(GuardedFault):
    pass
