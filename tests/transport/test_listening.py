"""Where a role listens and how it is reached: socket files, IPv6, and the limit on open files."""

import queue
import resource
import shutil
import socket
import subprocess
import threading
import urllib.request
from contextlib import ExitStack

import psutil
import pytest
from support import COMMAND, cli, read_until, rows, save, scenario, started, summary

import bisectnet
from bisectnet import InputError
from bisectnet.transport import host_names
from bisectnet.transport.sockets import Sockets


def has_ipv6():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def listening(path):
    with Sockets(0, "belief") as sockets:
        return sockets.bind(f"ipc://{path}", [])


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # a socket's path must be short
    return tmp_path


@pytest.mark.parametrize("name", ["notes", "link", "folder"])
def test_a_users_file_is_not_replaced_by_a_socket(here, name):
    (here / "notes").write_text("mine")
    (here / "link").symlink_to("notes")
    (here / "folder").mkdir()
    with pytest.raises(InputError, match="no socket"):
        listening(name)
    assert (here / "link").read_text() == "mine" and (here / "folder").is_dir()


def test_a_live_socket_is_kept_a_dead_one_replaced_and_our_own_removed(here):
    with Sockets(-1, "coordinator") as first:
        first.bind("ipc://s", [])
        made = (here / "s").stat()
        with pytest.raises(InputError, match="another program is listening"):
            listening("s")
        assert (here / "s").stat().st_ino == made.st_ino
    assert not (here / "s").exists()
    with socket.socket(socket.AF_UNIX) as dead:
        dead.bind("s")
    assert listening("s") == "ipc://s"


def test_a_slow_name_server_holds_no_role_up_and_its_answer_is_used_later(monkeypatch):
    answer, lookers = threading.Event(), queue.Queue()

    def resolve(name):
        lookers.put(threading.current_thread())
        answer.wait()
        return "::1"

    monkeypatch.setattr(host_names, "resolve", resolve)
    families = host_names.Families()
    assert not families.needs_ipv6("six") and not families.needs_ipv6("six")
    answer.set()
    lookers.get().join()
    assert lookers.empty() and families.needs_ipv6("six")


@pytest.mark.long
@pytest.mark.skipif(not has_ipv6(), reason="no IPv6 on loopback")
def test_a_run_over_ipv6_by_number_and_by_a_name_that_has_no_other_address(tmp_path):
    """The name is in a hosts file that only the roles see, in a mount namespace of their own."""
    (tmp_path / "hosts").write_text("127.0.0.1 localhost\n::1 six\n")
    script = 'mount --bind "$0" /etc/hosts && exec "$@"'
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c", script, tmp_path / "hosts"]
    if not shutil.which("unshare") or subprocess.run([*private, "true"]).returncode:
        pytest.skip("no mount namespaces")
    file = save(tmp_path, scenario("line", 2, rounds=10))
    options = "--bind", "[::1]:*", "--watch", "[::1]:0", "--insecure", "--out", tmp_path / "out"
    with started("coordinator", file, *options) as coordinator, ExitStack() as stack:
        url = read_until(coordinator.stderr, "watch it at http://[::1]:").split()[-1]
        direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        assert direct.open(f"{url}healthz").read().startswith(b"ok")
        port = read_until(coordinator.stderr, "listening on").split(":")[-1].strip()
        for role in ("oracle --advertise six", "agent --id 0 --advertise [::1]", "agent --id 1"):
            command = *COMMAND, *role.split(), file, "--insecure", "--coordinator", f"six:{port}"
            stack.callback(stack.enter_context(subprocess.Popen([*private, *command])).kill)
        assert coordinator.wait() == 0
    bisectnet.simulate(file, tmp_path / "simulated")
    assert rows(tmp_path / "out") == rows(tmp_path / "simulated")


@pytest.mark.long
@pytest.mark.skipif(not hasattr(psutil.Process, "rlimit"), reason="limits cannot be read here")
@pytest.mark.parametrize("role", [["oracle"], ["agent", "--id", 0]])
def test_a_lone_role_raises_its_limit_on_open_files_or_says_that_it_cannot(here, role):
    def limit(hard):
        return lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (40, hard))

    command = *role, save(here, scenario("complete", 30)), "--coordinator", "ipc://c"
    refused = cli(*command, preexec_fn=limit(100))
    assert refused.returncode == 2 and "ulimit -Hn" in refused.stderr
    with started(*command, preexec_fn=limit(1000)) as process:
        read_until(process.stderr, "waiting")
        assert psutil.Process(process.pid).rlimit(psutil.RLIMIT_NOFILE)[0] >= 128 + 2 * 30


def test_a_coordinator_can_leave_its_exit_code_in_a_file_and_says_when_it_continues(here):
    file = save(here, scenario(size=2, rounds=3, tolerance=1e-9) | {"timing": {"timeout": 0.2}})
    bisectnet.simulate(file, "out")
    done = cli("coordinator", file, "--bind", "ipc://c", "--out", "out", "--exit-code-file", "code")
    assert done.returncode == 0 and (here / "code").read_text() == "3\n"
    assert "holds a finished run" in done.stderr
    assert summary(here / "out")["status"] == "round_limit"
