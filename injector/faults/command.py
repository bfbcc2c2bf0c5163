"""A fault made of the user's own shell commands."""

from shlex import quote

from pydantic import Field

from injector.faults.base import Commands, Fault


class CommandFault(Fault):
    down: str = Field(min_length=1)
    up: str = Field(min_length=1)
    """Must return, and be harmless when the component is already up."""
    is_down: str | None = None
    """Succeeds while the component is down."""

    def resource(self) -> str:
        return f"command {self.down}"

    def commands(self) -> Commands:
        scripts = {"down": self.down, "up": self.up, "is_down": self.is_down}
        # 126 and above are the shell's own failures, which say nothing about the component.
        is_down = f"trap 'exit $(($? == 0 || $? > 125 ? $? : 1))' EXIT\n{self.is_down}"
        return Commands(
            down=self.down,
            up=self.up,
            is_down=is_down if self.is_down else "",
            check="\n".join(
                f"printf '%s\\n' {quote(script)} | sh -n || {{ echo '(in {key})'; exit 1; }}"
                for key, script in scripts.items()
                if script
            ),
            watch_s=0.5,
        )
