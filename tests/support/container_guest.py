"""Debian's Docker and Podman in a QEMU guest. Their files are unpacked on the host, and never run there."""

import os
from pathlib import Path

import pytest

from .systemd_guest import Guest

SOCKETS = {"docker": "/run/docker.sock", "podman": "/run/podman/podman.sock"}
_INSTALL = """
mkdir /root/apparmor; cp -r /opt/engines/sbin /root/apparmor/
mount -t overlay -o ro,lowerdir=/root/apparmor:/opt/engines/usr:/usr overlay /usr
cp -r /opt/engines/etc/. /etc/
cp /opt/engines/lib/systemd/system/* /etc/systemd/system/
# Podman's API service would exit when idle, and under emulation it takes too long to start again.
sed -i 's/system service$/& --time 0/' /etc/systemd/system/podman.service
echo docker:x:999: >>/etc/group
echo 127.0.0.1 localhost >/etc/hosts
touch /etc/resolv.conf
echo '{"storage-driver": "vfs", "bridge": "none", "iptables": false}' >/etc/docker/daemon.json
printf '[storage]\\ndriver="vfs"\\nrunroot="/run/containers"\\ngraphroot="/var/lib/containers"\\n' \\
    >/etc/containers/storage.conf
mkdir -p /etc/systemd/system/service.d /root/image/bin
printf '[Service]\\nTimeoutStartSec=900\\n' >/etc/systemd/system/service.d/emulated.conf
cp /usr/bin/busybox /root/image/bin/
for name in sh sleep test touch rm tail; do ln -s busybox /root/image/bin/$name; done
tar -C /root/image -cf /root/image.tar .
systemctl daemon-reload
"""


class EngineGuest(Guest):
    memory_mib = 1536

    def __init__(self, folder, processes):
        if not (engines := os.environ.get("FIELDWATCH_QEMU_ENGINES")):
            pytest.skip("set FIELDWATCH_QEMU_ENGINES to run real container engines in a guest")
        assert Path(engines, "usr/sbin/dockerd").exists(), "CONTRIBUTING.md says how to get them"
        self.shares = Guest.shares | {"opt/engines": engines}
        super().__init__(folder, processes)
        self.run(_INSTALL)

    def start_engine(self, engine):
        """Start it, with an image `app:latest` that holds only BusyBox."""
        self.run(f"systemctl start {engine}.socket {engine}.service")
        self.run(f"{engine} import /root/image.tar app:latest")
