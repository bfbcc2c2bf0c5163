"""Builds the disk of a Debian machine with systemd, once, into a cache outside the checkout."""

import fcntl
import hashlib
import os
import subprocess
import tempfile
from pathlib import Path

from tests.support import lacking, require

CUSTOMIZE = Path(__file__).with_name("customize.sh")
PACKAGES = (
    "systemd-sysv udev dbus kmod linux-image-cloud-amd64 tiny-initramfs qemu-guest-agent openssh-server sudo "
    "procps iproute2 nftables iptables iputils-ping network-manager busybox python3 python3-venv e2fsprogs"
)
SIZE = "3G"


def _apt_sources():
    """Debian's own lines among this machine's apt sources. The first has the release."""
    asked = ["apt-get", "indextargets", "--format", "deb $(REPO_URI) $(RELEASE) main"]
    asked += ["Identifier: Packages", "Origin: Debian", "Component: main"]
    lines = list(dict.fromkeys(subprocess.check_output(asked, text=True).splitlines()))
    if not lines:
        lacking("needs Debian's package lists; run apt-get update")
    return lines


def _build(folder):
    require("mmdebstrap", "mke2fs", "ssh-keygen", root=True)
    root, sources = folder / "root", _apt_sources()
    options = [
        "--quiet",
        "--variant=minbase",
        f"--include={PACKAGES}",
        "--dpkgopt=force-unsafe-io",
        *(f"--dpkgopt=path-exclude=/usr/share/{unused}/*" for unused in ("doc", "man", "locale")),
        '--aptopt=Acquire::Check-Valid-Until "false"',
    ]
    # customize.sh makes the initial RAM disk.
    environment = os.environ | {"INITRD": "No"}
    subprocess.run(
        ["mmdebstrap", *options, sources[0].split()[2], root, *sources], env=environment, check=True
    )
    subprocess.run(["sh", CUSTOMIZE, folder], cwd=root, check=True)
    subprocess.run(["mke2fs", "-q", "-t", "ext4", "-d", root, folder / "disk", SIZE], check=True)


def image():
    """The folder that holds `disk`, `vmlinuz`, `initrd`, root's SSH `key`, and `host_key.pub`."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "faultlab-tests")
    recipe = hashlib.sha256(f"{PACKAGES} {SIZE} {CUSTOMIZE.read_text()}".encode()).hexdigest()[:12]
    built = cache / f"debian-{recipe}"
    cache.mkdir(parents=True, exist_ok=True)
    with (cache / "debian.lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not built.is_dir():
            with tempfile.TemporaryDirectory(dir=cache) as scratch:
                (work := Path(scratch, "image")).mkdir()
                _build(work)
                (work / "root").rename(Path(scratch, "root"))
                work.rename(built)
    return built
