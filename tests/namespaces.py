"""Machines on a network of their own, made of Linux namespaces. This needs root.

They have no route to anything else. No namespace has a name: each lasts as long as a process that
reads a pipe from the test, so none is left behind even if the test is killed.
"""

import os
import shutil
import subprocess
from contextlib import ExitStack

import pytest

# The first process of its own PID namespace: when it ends, the kernel kills all the others.
_HOLDER = ["unshare", "--net", "--uts", "--pid", "--mount-proc", "--fork", "--kill-child"]
_HOLD = "mount -t tmpfs tmpfs /run && ip link set lo up && echo ready && read -r _"


def need(condition, what):
    if not condition:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"no {what}")


def need_root_and(*programs):
    need(os.geteuid() == 0, "root, for network namespaces")
    for program in ("unshare", "nsenter", "ip", *programs):
        need(shutil.which(program), program)


class Box:
    """A network stack, a host name, a /run, and processes that all end at once."""

    def __init__(self):
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
        self._holder = subprocess.Popen([*_HOLDER, "sh", "-c", _HOLD], **pipes)
        assert self._holder.stdout.readline() == "ready\n"
        self.pid, self._started = self._holder.pid, []
        spaces = {"net": "net", "uts": "uts", "mount": "mnt", "pid": "pid_for_children"}
        self._enter = ["nsenter", *(f"--{k}=/proc/{self.pid}/ns/{v}" for k, v in spaces.items())]

    def command(self, *words, cwd="/"):
        return [*self._enter, "env", f"--chdir={cwd}", *map(str, words)]

    def run(self, script):
        subprocess.run(self.command("sh", "-ec", script), check=True)

    def start(self, *words, cwd="/", **options):
        self._started.append(process := subprocess.Popen(self.command(*words, cwd=cwd), **options))
        return process

    def close(self):
        """As a power cut."""
        self._holder.communicate()
        for process in self._started:
            with process:
                process.kill()


class Switch:
    """Joins hosts, each by a cable of its own. Use it as a context manager."""

    def __init__(self):
        self._stack, self.hosts = ExitStack(), []

    def __enter__(self):
        self.box = Box()
        self._stack.callback(self.box.close)
        self.box.run("ip link add lan up type bridge")
        return self

    def __exit__(self, *exception):
        self._stack.close()

    def add(self, host):
        host.switch, host.address = self, f"10.213.0.{len(self.hosts) + 1}"
        self.hosts.append(host)
        self._stack.callback(host.switch_off)
        host.switch_on()
        return host

    def part(self, *hosts, apart=True):
        """These hosts cannot reach each other, but all the others can reach them."""
        for host in hosts:
            self.box.run(f"ip link set {host.name} type bridge_slave isolated {_ON[apart]}")

    def slow_down(self, host, milliseconds, jitter, loss_percent):
        """Each way on this host's cable. The kernel drops packets, and `wirefilter` holds them,
        since not every kernel has netem."""
        lose = f"iifname {{ near, far }} numgen random mod 100 < {loss_percent} drop"
        self.box.run(f"""
            ip link add site up type bridge
            for tap in near far; do ip tuntap add $tap mode tap; ip link set $tap up; done
            ip link set near master lan; ip link set far master site
            ip link set {host.name} master site
            nft add table bridge loss
            nft 'add chain bridge loss packets {{ type filter hook prerouting priority 0; }}'
            nft 'add rule bridge loss packets {lose}'
            vde_switch --daemon --hub --tap far --sock /run/vde </dev/null
        """)
        delay = "wirefilter", "-v", "/run/vde:tap://near", "-d", f"{milliseconds}+{jitter}"
        self.box.start(*delay, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)


_ON = {True: "on", False: "off"}


class Host:
    def __init__(self, name):
        self.name, self.box = name, None

    def switch_on(self):
        self.box = Box()
        cable = f"{self.name} netns {self.switch.box.pid} type veth peer eth0 netns {self.box.pid}"
        subprocess.run(["ip", "link", "add", "name", *cable.split()], check=True)
        self.switch.box.run(f"ip link set {self.name} up master lan")
        mac = f"02:00:00:00:00:{self.switch.hosts.index(self) + 1:02x}"
        self.box.run(f"""
            echo {self.name} >/proc/sys/kernel/hostname
            ip link set eth0 address {mac} up
            ip address add {self.address}/24 dev eth0
        """)

    def switch_off(self):
        if self.box:
            self.switch.box.run(f"ip link delete {self.name}")  # first, so that no peer is told
            self.box.close()
            self.box = None

    def cut(self, off=True):
        """Its packets vanish, while its cable seems to be in."""
        self.switch.box.run(f"ip link set {self.name} {'nomaster' if off else 'master lan'}")
