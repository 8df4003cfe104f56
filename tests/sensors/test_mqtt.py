"""`--publish`, against a real Mosquitto on loopback."""

import json
import os
import queue
import re
import shutil
import signal
import socket
import subprocess
from contextlib import ExitStack, contextmanager

import pytest
from paho.mqtt.client import Client
from paho.mqtt.enums import CallbackAPIVersion
from support import cli, read_until, save, started

from bisectnet import InputError
from bisectnet.deploy.mqtt import PASSWORD, Publisher, slug

ODD = "a/#+ {{ 7 * 7 }}"
SECRET = "correct-horse-battery"


class Broker:
    def __init__(self, folder):
        self.program = shutil.which("mosquitto", path=f"{os.environ['PATH']}:/usr/sbin")
        if not (self.program or os.environ.get("CI")):
            pytest.skip("Mosquitto is not installed")
        with ExitStack() as stack:
            probes = [stack.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in "ab"]
            self.port, self.guarded = (probe.getsockname()[1] for probe in probes)
        self.folder, self.url = folder, f"mqtt://127.0.0.1:{self.port}"

    @contextmanager
    def running(self, *more):
        """It gives a queue of every message."""
        lines = ["per_listener_settings true", "user root", f"listener {self.port} 127.0.0.1"]
        (conf := self.folder / "m.conf").write_text(
            "\n".join([*lines, "allow_anonymous true", *more])
        )
        heard, client = queue.Queue(), Client(CallbackAPIVersion.VERSION2)
        client.on_message = lambda _, __, sent: heard.put((sent.topic, sent.payload.decode()))
        client.on_subscribe = lambda *_: heard.put(("subscribed", ""))
        with subprocess.Popen([self.program, "-c", conf], stderr=subprocess.PIPE, text=True) as it:
            try:
                read_until(it.stderr, " running")
                client.connect("127.0.0.1", self.port), client.subscribe("#"), client.loop_start()
                until(heard, "subscribed")
                self.process = it
                yield heard
            finally:
                client.disconnect(), it.kill()

    def with_tls(self):
        """The lines for a second port, which wants TLS and a password."""
        key, crt, users = (self.folder / name for name in ("key", "crt", "users"))
        make = "openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=b"
        names = "-addext", "subjectAltName=IP:127.0.0.1"
        subprocess.run([*make.split(), *names, "-keyout", key, "-out", crt], check=True)
        subprocess.run(["mosquitto_passwd", "-b", "-c", users, "me", SECRET], check=True)
        files = f"certfile {crt}", f"keyfile {key}", f"password_file {users}"
        return f"listener {self.guarded} 127.0.0.1", *files


@pytest.fixture
def broker(tmp_path):
    return Broker(tmp_path)


def until(heard, topic, payload=None):
    """Each topic's latest message, up to this one."""
    seen = {}
    while topic not in seen or payload not in (None, seen[topic]):
        seen.update([heard.get(timeout=120)])
    return seen


def line(tag, room="hall", away=False):
    return {"tag": tag, "room": room, "away": away, "last_heard": 1.0, "estimate": [1, 2]}


def test_tags_are_announced_with_their_names_as_text_and_withdrawn_when_they_go(broker):
    with broker.running() as heard:
        publisher = Publisher(f"{broker.url}/flat/2", True, pytest.fail)
        publisher.publish([line("keys"), line(ODD, ODD)])
        seen = until(heard, state := f"flat/2/{slug(ODD)}/state")
        entities = {topic: json.loads(text) for topic, text in seen.items() if "/config" in topic}
        assert sorted(t.split("/")[1] for t in entities) == ["binary_sensor"] * 2 + ["sensor"] * 2
        assert len({entity["unique_id"] for entity in entities.values()}) == 4
        odd = {t: entity for t, entity in entities.items() if entity["device"].pop("name") == ODD}
        assert {entity["state_topic"] for entity in odd.values()} == {state}
        assert "7 * 7" not in json.dumps(entities) and json.loads(seen[state]) == line(ODD, ODD)
        publisher.publish([line("keys", "den")])
        seen = until(heard, "flat/2/keys/state", json.dumps(line("keys", "den")))
        assert {topic for topic, text in seen.items() if not text} == {*odd, state}
        publisher.close()
        until(heard, "flat/2/status", "offline")
    assert slug("a b") != slug("a/b") != slug("a_b") == "a_b"


def test_a_broker_that_is_dead_or_frozen_holds_nothing_up_and_later_gets_the_latest(broker):
    publisher = Publisher(broker.url, True, (said := queue.Queue()).put)
    assert "cannot be reached" in said.get(timeout=120)
    state = "bisectnet/keys/state"
    for room in "hall", "den":
        publisher.publish([line("keys", room)])
    for _ in range(2):  # a broker that starts again has forgotten everything
        with broker.running() as heard:
            seen = until(heard, "homeassistant/sensor/bisectnet/keys_room/config")
            seen = seen if state in seen else until(heard, state)
            assert json.loads(seen[state])["room"] == "den"
            broker.process.send_signal(signal.SIGSTOP)
            for k in range(300):  # more than the sockets' buffers hold
                publisher.publish([line("keys", "den" if k % 2 else "x" * 100_000)])
    publisher.close()


def test_one_publishers_end_does_not_speak_for_another(broker):
    with broker.running() as heard:
        first, second = (Publisher(broker.url, False, pytest.fail) for _ in "ab")
        first.publish([line("keys")]), until(heard, "bisectnet/keys/state")
        second.close(), until(heard, "bisectnet/status", "offline")
        until(heard, "bisectnet/status", "online")
        first.close()


def test_tls_checks_the_certificate_and_the_broker_the_password(broker, monkeypatch):
    url = f"mqtts://me@127.0.0.1:{broker.guarded}"
    with broker.running(*broker.with_tls()):
        monkeypatch.setenv(PASSWORD, "wrong-" + SECRET)
        for complaint in "CERTIFICATE_VERIFY_FAILED", f"refused the connection .*{PASSWORD}":
            publisher = Publisher(url, False, (said := queue.Queue()).put)
            assert re.search(complaint, text := said.get(timeout=120)) and SECRET not in text
            publisher.close()
            monkeypatch.setenv("SSL_CERT_FILE", str(broker.folder / "crt"))


@pytest.mark.parametrize(
    "url",
    [f"mqtt://me:{SECRET}@127.0.0.1", f"me:{SECRET}@127.0.0.1", "http://127.0.0.1", "mqtt://",
     "mqtt://127.0.0.1:x", "mqtt://127.0.0.1/a/#", "mqtt://127.0.0.1/%2B"],
)  # fmt: skip
def test_a_wrong_address_is_refused_without_being_quoted(url):
    with pytest.raises(InputError, match=r"--publish: .*(mqtt://|PASSWORD)") as error:
        Publisher(url, False, print)
    assert SECRET not in str(error.value)


@pytest.mark.long
def test_a_run_publishes_over_tls_keeps_the_password_to_itself_and_leaves_a_will(broker, room):
    folder, url = room.folder, f"mqtts://me@127.0.0.1:{broker.guarded}"
    env = os.environ | {PASSWORD: SECRET, "SSL_CERT_FILE": str(folder / "crt")}
    with broker.running(*broker.with_tls()) as heard:
        file = save(folder, room.record(12))
        done = cli("run", file, "--out", folder / "out", "--publish", url, env=env)
        last = (folder / "out/estimates.jsonl").read_text().splitlines()[-1]
        assert until(heard, "bisectnet/status", "offline")["bisectnet/target/state"] == last
        kept = b"".join(p.read_bytes() for p in (folder / "out").rglob("*") if p.is_file())
        assert done.returncode == 0 and SECRET not in f"{done.stdout}{done.stderr}{kept}"
        file, at = save(folder, room.scenario(10**6)), f"ipc://{folder}/c"
        with ExitStack() as stack:
            stack.enter_context(started("coordinator", file, "--bind", at, "--out", folder / "c.d"))
            stack.enter_context(started("oracle", file, "--coordinator", at))
            for name in "abcd":
                own = "--id", name, *["--publish", url] * (name == "d")
                agent = stack.enter_context(
                    started("agent", file, "--coordinator", at, *own, env=env)
                )
            until(heard, "bisectnet/target/state")
            agent.kill()
            until(heard, "bisectnet/status", "offline")
