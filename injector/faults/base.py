"""A fault kind only says which shell commands do its work. Leases run them, on the fault's host."""

from abc import abstractmethod
from dataclasses import dataclass

from faultlab._core.settings import Duration, Settings


@dataclass(frozen=True, kw_only=True)
class Commands:
    """POSIX shell scripts. They may keep files in the directory `$FAULTLAB_STATE`, which a reboot may empty.

    The holder puts back files that a cleaner takes from there. These names are its own: in, gate, log,
    holder, owner, errors, kept. If what `up` began fails later, it may write why in the file `failure`.

    `$FAULTLAB_PEER` is the controller's address as the host sees it, and is empty without SSH.
    `$FAULTLAB_HOLDER` is the holder's process id. It is not exported.
    """

    down: str
    """Applies the fault. The moment it returns is journalled as the start of the fault."""
    up: str
    """Lifts it, without waiting for a boot. Must be harmless after half a `down`, or when already up."""
    is_down: str = ""
    """Status 0: down. 1: up. Anything else: cannot tell. Without it, only exit statuses are checked."""
    check: str = ""
    """Preflight, which changes nothing: fails, and says why, if `down` or `up` could not work."""
    save: str = ""
    """Runs shortly before each `down`, to record what `up` must restore."""
    cuts_control: str = ""
    """Succeeds if the fault would cut the controller off from the host."""
    endangers: str = ""
    """Run only on the controller's own machine: succeeds if the fault would isolate it or power it off."""
    watch_s: float | None = 1.0
    """How often `is_down` looks whether the fault has healed by itself."""
    patient: bool = False
    """An unfinished `down` goes on even if its command is killed, so the lift waits for it."""
    crash: str = ""
    """Restarts the host at once, in place of `up`, when a fault that went in as planned is lifted."""
    by_hand: str = ""
    """What a person is told to run in place of `up`, where that is too long to print."""


class Fault(Settings):
    kind: str
    host: str = "local"
    """The host on which the commands run, and which holds the lease."""
    timeout: Duration = 30.0
    """How long applying or lifting may take, with reading the state back."""
    cuts_control: bool | None = None
    """Whether the fault cuts the controller off from its host. Default: found out where the kind can."""
    allow_self: bool = False
    """Permit a fault that cuts the controller's own default route, or powers it off."""

    @abstractmethod
    def resource(self) -> str:
        """Names the thing that is broken, on its host. Two runs cannot hold the same name at once."""

    @abstractmethod
    def commands(self) -> Commands: ...
