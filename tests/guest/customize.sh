# Run in the root folder of a new Debian system. Puts the kernel, its RAM disk and the SSH keys in the folder $1.
set -eu
chroot . mktirfs -o /boot/initrd -m no -M no --include-modules=virtio_pci,virtio_blk "$(ls lib/modules)"
mv boot/initrd "$1/initrd"
mv boot/vmlinuz-* "$1/vmlinuz"

echo guest >etc/hostname
printf '127.0.0.1 localhost guest\n::1 localhost\n' >etc/hosts
true >etc/resolv.conf
echo '/dev/vda / ext4 defaults 0 0' >etc/fstab
od -An -N16 -tx1 /dev/urandom | tr -d ' ' >etc/machine-id

rm etc/ssh/ssh_host_*
ssh-keygen -q -t ed25519 -N '' -C guest -f etc/ssh/ssh_host_ed25519_key
ssh-keygen -q -t ed25519 -N '' -C tests -f "$1/key"
cp etc/ssh/ssh_host_ed25519_key.pub "$1/host_key.pub"
install -D -m 600 "$1/key.pub" root/.ssh/authorized_keys
# The default key exchange takes seconds under emulation.
printf 'HostKey /etc/ssh/ssh_host_ed25519_key\nKexAlgorithms curve25519-sha256\n' >etc/ssh/sshd_config.d/guest.conf

for n in 0 1; do
    cat >etc/systemd/network/50-eth$n.network <<END
[Match]
Name=eth$n
[Network]
Address=10.6.$n.2/24
Address=fd06:$n::2/64
IPv6AcceptRA=no
END
done
echo Gateway=10.6.0.1 >>etc/systemd/network/50-eth0.network

# The tests reach the agent whatever a fault does to the network or the memory.
mkdir etc/systemd/system/qemu-guest-agent.service.d
printf '[Service]\nOOMScoreAdjust=-1000\n' >etc/systemd/system/qemu-guest-agent.service.d/guest.conf

chroot . systemctl --quiet enable systemd-networkd
chroot . systemctl --quiet disable NetworkManager NetworkManager-wait-online
# What would only slow the boot, or change the state by itself.
chroot . systemctl --quiet mask getty.target apt-daily.timer apt-daily-upgrade.timer dpkg-db-backup.timer \
    e2scrub_all.timer e2scrub_reap.service fstrim.timer systemd-tmpfiles-clean.timer ldconfig.service \
    systemd-journal-catalog-update.service systemd-sysusers.service systemd-pstore.service \
    systemd-binfmt.service proc-sys-fs-binfmt_misc.automount dev-hugepages.mount dev-mqueue.mount \
    sys-kernel-debug.mount sys-kernel-tracing.mount sys-kernel-config.mount sys-fs-fuse-connections.mount \
    modprobe@.service systemd-update-utmp.service systemd-update-utmp-runlevel.service \
    systemd-network-generator.service kmod-static-nodes.service systemd-tmpfiles-setup-dev.service \
    systemd-remount-fs.service systemd-journal-flush.service systemd-update-done.service
find lib/systemd/system-generators -type f ! -name '*fstab*' -delete
# Compiling a filter of system calls takes seconds, and no test is about these daemons' own.
for daemon in journald udevd networkd logind; do
    sed -i -E '/^(SystemCall|Restrict|Protect|MemoryDeny|LockPersonality)/d' lib/systemd/system/systemd-$daemon.service
done
# A login gets its real session, but no systemd of its own.
mkdir etc/systemd/system/user@.service.d
printf '[Service]\nType=simple\nPAMName=\nExecStart=\nExecStart=sleep infinity\n' >etc/systemd/system/user@.service.d/guest.conf
rm -rf var/log/journal
# Finding the devices is the slowest part of a boot, and only two kinds matter.
mkdir etc/systemd/system/systemd-udev-trigger.service.d
cat >etc/systemd/system/systemd-udev-trigger.service.d/guest.conf <<END
[Service]
ExecStart=
ExecStart=udevadm trigger --action=add --subsystem-match=net --subsystem-match=block --subsystem-match=virtio-ports
END
printf '%s\n' virtio_console virtio_net >etc/modules-load.d/guest.conf
