"""Docker engines on separate machines of a private network, reached through Docker contexts."""

import json
import os
import secrets
import shutil
import subprocess
import tempfile
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from engine import compose
from namespaces import Host, Switch
from support import scenario

NAMES = "alpha", "beta", "gamma"
# A test that answers truly, and takes two seconds until the gate is opened.
PACED = """
import os, time
def answer(x):
    time.sleep(0 if os.path.exists("/results/gate") else 2)
    return 0.37 <= x
"""
_LONGEST_SECONDS = 240


def states(status):
    return {role["role"]: role["state"] for role in status["roles"]}


def until(condition, what):
    """The first true value of something that offers no event to wait on."""
    give_up = time.monotonic() + _LONGEST_SECONDS
    while not (value := condition()):
        assert time.monotonic() < give_up, f"never happened: {what}"
        time.sleep(1)
    return value


class Machine(Host):
    """A host whose engine starts when it is switched on. Only its disk outlasts that."""

    def __init__(self, name, folder, env):
        super().__init__(name)
        self.disk, self._folder = folder / name, folder
        self._socket = f"unix://{folder}/{name}.sock"
        self.env = env | {"DOCKER_CONTEXT": name}
        context = "docker", "context", "create", name, "--docker", f"host={self._socket}"
        subprocess.run(context, env=env, check=True, capture_output=True)

    def switch_on(self):
        super().switch_on()
        settings = {
            "hosts": [self._socket],
            "data-root": str(self.disk),
            "cgroup-parent": f"/{self._folder.name}",
        }
        file, log = (self._folder / f"{self.name}.{suffix}" for suffix in ("json", "log"))
        file.write_text(json.dumps(settings))
        with log.open("a") as output:
            self._engine = self.box.start(
                "dockerd", "--config-file", file, stdout=output, stderr=output
            )

        def answers():
            assert self._engine.poll() is None, log.read_text()[-3000:]
            return not self.try_docker("info").returncode

        until(answers, f"{self.name}'s engine starts")

    def shut_down(self):
        """In good order: the engine stops its containers first."""
        self.box.run("kill $(cat /run/docker.pid)")
        self._engine.wait()
        self.switch_off()

    def try_docker(self, *words, cwd=None):
        command = ["docker", *map(str, words)]
        return subprocess.run(command, cwd=cwd, env=self.env, capture_output=True, text=True)

    def docker(self, *words, cwd=None):
        done = self.try_docker(*words, cwd=cwd)
        assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
        return done.stdout.strip()

    def container(self, name):
        return self.docker("ps", "--all", "--latest", "--quiet", "--filter", f"name={name}")

    def logs(self, name):
        done = self.try_docker("logs", self.container(name))
        return done.stdout + done.stderr

    def status(self):
        """What `bisectnet status` says in the coordinator's container here, if it answers."""
        words = "bisectnet", "status", "localhost:7400", "--json", "--wait", 5
        done = self.try_docker("exec", self.container("coordinator"), *words)
        return None if done.returncode else json.loads(done.stdout)

    def when(self, condition, what):
        """The first status that meets the condition."""
        return until(lambda: (now := self.status()) and condition(now) and now, what)

    def whole(self):
        """Wait until all take part, and rounds pass in which every link is up."""

        def is_whole(now):
            return set(states(now).values()) == {"present"} and not now["links_down"]

        first = self.when(is_whole, "every role is present")["round"]
        return self.when(lambda now: is_whole(now) and now["round"] > first + 1, "rounds pass")

    def clone(self, other, driver):
        """Take a copy of its disk. The images' files never change, so they are only linked."""
        self.disk.mkdir()
        for path in other.disk.iterdir():
            subprocess.run(
                ["cp", "-al" if path.name == driver else "-a", path, self.disk], check=True
            )
        self.image = other.image


@contextmanager
def three_machines(env):
    """The first builds an image, and the others get copies of its disk, so none builds again."""
    with ExitStack() as stack:
        prefix = f"bisectnet{secrets.token_hex(2)}"
        folder = Path(tempfile.mkdtemp(prefix=prefix, dir=_place_for_disks()))
        stack.callback(shutil.rmtree, folder)
        stack.callback(_remove_control_groups, folder.name)
        (folder / "config").mkdir()
        plugins = Path(env.get("DOCKER_CONFIG", Path.home() / ".docker"), "cli-plugins")
        (folder / "config/cli-plugins").symlink_to(plugins)
        own = {k: v for k, v in env.items() if k != "DOCKER_HOST"}
        own |= {"DOCKER_CONFIG": str(folder / "config")}
        switch = stack.enter_context(Switch())
        first, *others = machines = [Machine(name, folder, own) for name in NAMES]
        switch.add(first)
        _build(first, folder, env)
        driver = first.docker("info", "--format", "{{.Driver}}")
        first.shut_down()
        for machine in others:
            machine.clone(first, driver)
            switch.add(machine)
        first.switch_on()
        yield machines


def _place_for_disks():
    """In memory if they fit, as a slow disk takes a minute to remove them. Sockets lie there too,
    so the path must be short."""
    memory = os.statvfs("/dev/shm")
    fits = memory.f_bavail * memory.f_frsize > 4 << 30 and not memory.f_flag & os.ST_NOEXEC
    return "/dev/shm" if fits else "/tmp"


def _build(machine, folder, env):
    """An image with the paced test in it. For its id, Swarm asks no registry."""
    save = ["docker", "save", env["BASE_IMAGE"]]
    with subprocess.Popen(save, env=env, stdout=subprocess.PIPE) as base:
        subprocess.run(["docker", "load", "-q"], env=machine.env, stdin=base.stdout, check=True)
    (folder / "paced.py").write_text(PACED)
    bundle = compose(folder, scenario(size=2, oracle={"python": "paced:answer"}))
    words = "build", "-q", "--build-arg", "BASE_IMAGE", "-f", "deploy/Dockerfile", "."
    machine.image = machine.docker(*words, cwd=bundle / "image")


def _remove_control_groups(name):
    """Containers that lose their power leave these, empty."""
    root = Path("/sys/fs/cgroup")
    for top in (root / name, *root.glob(f"*/{name}")):
        for group, _, _ in os.walk(top, topdown=False):
            with suppress(FileNotFoundError):
                os.rmdir(group)
