"""A guest that boots in seconds and serves a page: Debian's cloud kernel, with BusyBox as all the rest."""

import os
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from tests.support import lacking

ADDRESS = "10.5.0.2"
_MODULES = (
    "virtio_ring virtio virtio_pci_modern_dev virtio_pci_legacy_dev virtio_pci "
    "failover net_failover virtio_net"
)
_INIT = f"""#!/busybox sh
for module in {_MODULES}; do /busybox insmod /$module.ko; done
/busybox ip address add {ADDRESS}/24 dev eth0
/busybox ip link set eth0 up
/busybox mkdir /proc /www
/busybox mount -t proc proc /proc
/busybox cat /proc/sys/kernel/random/boot_id >/www/index.html
exec /busybox httpd -f -h /www
"""


def _kernel_files():
    """The kernel and its network modules, unpacked once into a cache; the package is never installed."""
    cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "faultlab-tests", "kernel")
    if cache.is_dir():
        return cache
    cache.parent.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=cache.parent) as scratch:

        def run(script):
            return subprocess.run(script, shell=True, cwd=scratch, capture_output=True, text=True)

        found = re.search(r"Depends: (\S+)", run("apt-cache depends linux-image-cloud-amd64").stdout)
        if not found or run(f"apt-get download {found[1]}").returncode:
            lacking("needs Debian's linux-image-cloud-amd64 to be downloadable; run apt-get update")
        run("dpkg-deb --fsys-tarfile *.deb | tar -x --wildcards '*/vmlinuz*' '*/virtio*.ko*' '*failover.ko*'")
        (kept := Path(scratch, "kept")).mkdir()
        next(Path(scratch).rglob("vmlinuz*")).rename(kept / "vmlinuz")
        for module in list(Path(scratch).rglob("*.ko*")):
            module.rename(kept / module.name.removesuffix(".xz"))
        if not cache.is_dir():
            kept.rename(cache)
    return cache


def domain(folder, name, tap):
    """The guest's XML. Its page is different after each boot."""
    root = shutil.copytree(_kernel_files(), folder / "root")
    (root / "vmlinuz").rename(folder / "vmlinuz")
    shutil.copy(shutil.which("busybox"), root)
    (root / "init").write_text(_INIT)
    (root / "init").chmod(0o755)
    subprocess.run("ls | cpio --quiet -o -H newc >../initrd", shell=True, cwd=root, check=True)
    return f"""<domain type="qemu">
  <name>{name}</name>
  <memory unit="MiB">160</memory>
  <os>
    <type arch="x86_64">hvm</type>
    <kernel>{folder}/vmlinuz</kernel>
    <initrd>{folder}/initrd</initrd>
    <cmdline>console=ttyS0 quiet mitigations=off cryptomgr.notests no_timer_check</cmdline>
  </os>
  <features><acpi/><apic/></features>
  <devices>
    <serial type="file"><source path="{folder}/console"/></serial>
    <controller type="usb" model="none"/>
    <memballoon model="none"/>
    <interface type="ethernet">
      <target dev="{tap}" managed="no"/>
      <model type="virtio"/>
      <driver name="qemu"/>
      <rom enabled="no"/>
    </interface>
  </devices>
</domain>"""
