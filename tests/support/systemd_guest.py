"""A real systemd in a QEMU guest without a network. It borrows this machine's /usr and Python, read-only."""

import base64
import compileall
import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from .programs import require

REPOSITORY = Path(__file__).parents[2]
_MODULES = (
    "virtio_pci",
    "virtio_blk",
    "virtio_console",
    "crc32c_generic",
    "ext4",
    "9pnet_virtio",
    "9p",
    "overlay",
)
_SHARES = {
    # Another distribution's /usr brings another version of systemd.
    "usr": os.environ.get("FIELDWATCH_QEMU_USR", "/usr"),
    "opt/python": sys.base_prefix,
    "opt/packages": sysconfig.get_path("purelib"),
    "opt/source/fieldwatch": REPOSITORY,
}
_UNWANTED = (
    "getty.target systemd-logind.service systemd-firstboot.service ldconfig.service systemd-binfmt.service"
)
_FILES = {
    "etc/passwd": "root:x:0:0::/root:/bin/sh\nnobody:x:65534:65534::/:/bin/false\n",
    "etc/group": "root:x:0:\nnogroup:x:65534:\n",
    "etc/machine-id": "0123456789abcdef0123456789abcdef\n",
    "opt/fieldwatch/bin/fieldwatch": """#!/bin/sh
export LD_LIBRARY_PATH=/opt/python/lib PYTHONPATH=/opt/source:/opt/packages
exec /opt/python/bin/python3 -m fieldwatch "$@"
""",
    # A script and its answer are each one line of base64.
    "opt/console": """#!/bin/sh
stty raw -echo
echo ready
while read -r script; do
    echo "$script" | base64 -d >/run/script
    sh -e /run/script </dev/null >/run/answer 2>&1
    echo "$? $(base64 -w0 /run/answer)"
done
""",
    "etc/systemd/system/console.service": """[Service]
Environment=PATH=/opt/fieldwatch/bin:/usr/sbin:/usr/bin
ExecStart=/bin/sh -c 'exec /opt/console <>/dev/hvc0 >&0'
""",
}


def _kernel():
    if not os.environ.get("FIELDWATCH_QEMU"):
        pytest.skip("set FIELDWATCH_QEMU=1 to run a real systemd in a guest")
    root = Path(os.environ.get("FIELDWATCH_QEMU_KERNEL", "/"))
    images = sorted(root.glob("boot/vmlinuz-*"))
    assert images, f"no kernel in {root / 'boot'}; CONTRIBUTING.md says how to get one"
    return images[-1], root / "lib/modules" / images[-1].name.removeprefix("vmlinuz-")


def _write(path, text):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(text)
    path.chmod(0o755 if text.startswith("#!") else 0o644)


def _load_order(modules, wanted):
    files = {path.name.partition(".")[0]: path for path in modules.rglob("*.ko*")}
    ordered = {}

    def add(name):
        fields = files[name].read_bytes().split(b"\0")
        needed = next(field for field in fields if field.startswith(b"depends="))
        for each in filter(None, needed.removeprefix(b"depends=").decode().split(",")):
            add(each)
        ordered[name] = files[name]

    for name in wanted:
        add(name)
    return list(ordered.values())


def _make_initramfs(folder, modules, shares):
    tree, busybox = folder / "initramfs", require("busybox")
    lines = ["#!/busybox sh", "/busybox mkdir -p /dev /new", "/busybox mount -t devtmpfs dev /dev"]
    tree.mkdir()
    shutil.copy(busybox, tree)
    for module in modules:
        shutil.copy(module, tree)
        lines.append(f"/busybox insmod /{module.name}")
    lines.append("/busybox mount -t ext4 /dev/vda /new")
    for number, place in enumerate(shares):
        # 9p asks the host again for every file that does not exist. An overlay remembers the answer.
        lines += [
            f"/busybox mkdir -p /empty /s{number}",
            f"/busybox mount -t 9p -o ro,trans=virtio,cache=loose,msize=262144 s{number} /s{number}",
            f"/busybox mount -t overlay -o ro,lowerdir=/s{number}:/empty overlay /new/{place}",
        ]
    _write(tree / "init", "\n".join([*lines, "exec /busybox switch_root /new /usr/lib/systemd/systemd\n"]))
    with (folder / "initrd").open("wb") as archive:
        names = "\n".join(os.listdir(tree)).encode()
        subprocess.run(
            [busybox, "cpio", "-o", "-H", "newc"], input=names, stdout=archive, cwd=tree, check=True
        )


def _make_disk(folder, shares):
    tree = folder / "disk"
    for place in [*shares, "dev", "proc", "sys", "run", "tmp", "root", "home", "var/log/journal", "var/tmp"]:
        (tree / place).mkdir(parents=True)
    for name in ("bin", "sbin", "lib", "lib64"):
        (tree / name).symlink_to(f"usr/{name}")
    for name, text in _FILES.items():
        _write(tree / name, text)
    # Generators run at every daemon-reload. These two start the console and wrap init scripts.
    (tree / "etc/systemd/system-generators").mkdir()
    for generator in Path(_SHARES["usr"]).glob("lib/systemd/system-generators/*"):
        if generator.name not in ("systemd-debug-generator", "systemd-sysv-generator"):
            (tree / "etc/systemd/system-generators" / generator.name).symlink_to("/dev/null")
    for unit in _UNWANTED.split():
        (tree / "etc/systemd/system" / unit).symlink_to("/dev/null")
    subprocess.run(
        [require("mke2fs"), "-q", "-t", "ext4", "-d", tree, folder / "disk.img", "1G"],
        check=True,
        capture_output=True,
    )


class Guest:
    shares = _SHARES
    """The host's folders that the guest can read, by their place in the guest."""
    modules = _MODULES
    memory_mib = 768

    def __init__(self, folder, processes):
        kernel, modules = _kernel()
        # The guest cannot cache bytecode, and compiling under emulation takes minutes.
        for package in REPOSITORY.glob("*/__init__.py"):
            compileall.compile_dir(package.parent, quiet=1)
        _make_initramfs(folder, _load_order(modules, self.modules), self.shares)
        _make_disk(folder, self.shares)
        # numpy needs more than QEMU's default processor.
        arguments = (
            f"-nodefaults -display none -nic none -accel tcg -cpu Nehalem -m {self.memory_mib}"
            f" -kernel {kernel} -initrd initrd"
            " -drive file=disk.img,format=raw,if=virtio,cache=unsafe -serial file:console.log"
            " -device virtio-serial -chardev stdio,id=line,signal=off -device virtconsole,chardev=line"
        ).split()
        for number, source in enumerate(self.shares.values()):
            share = f"local,path={source},mount_tag=s{number},security_model=none,readonly=on,multidevs=remap"
            arguments += ["-virtfs", share]
        arguments += ["-append", "console=ttyS0 quiet mitigations=off systemd.wants=console.service"]
        self._qemu = processes.start(
            ["nice", require("qemu-system-x86_64"), *arguments],
            cwd=folder,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )
        self._await_boot()

    def run(self, script, check=True):
        """What the shell script printed."""
        self._send(script)
        status, _, answer = self._qemu.stdout.readline().partition(" ")
        output = base64.b64decode(answer).decode(errors="replace")
        assert status == "0" or not check, f"{script}\n{output}"
        return output.strip()

    def write(self, path, text):
        self.run(f"mkdir -p {Path(path).parent}; printf %s {shlex.quote(text)} >{path}")

    def define(self, **units):
        """Install service units, each given as the lines of its [Service] section."""
        for name, lines in units.items():
            text = "\n".join(["[Service]", *lines, "[Install]", "WantedBy=multi-user.target", ""])
            self.write(f"/etc/systemd/system/{name}.service", text)
        self.run("systemctl daemon-reload")

    def reboot(self):
        self._send("systemctl reboot; sleep 600")
        self._await_boot()

    def lose_power(self, after):
        """The guest resets right `after` that script, and what it had not synced is gone."""
        self._send(f"{after}; echo b >/proc/sysrq-trigger; sleep 600")
        self._await_boot()

    def _send(self, script):
        print(base64.b64encode(script.encode()).decode(), file=self._qemu.stdin, flush=True)

    def _await_boot(self):
        assert "ready\n" in iter(self._qemu.stdout.readline, ""), "the guest did not boot; see console.log"
        self.run("systemctl is-system-running --wait", check=False)
