"""`--publish`: each tag's state goes to an MQTT broker, with Home Assistant's discovery.

The client has a thread of its own, and nothing waits for it. While the broker is away only each
tag's latest state is kept. docs/reference/outputs.md lists the topics.
"""

import json
import os
import re
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import lru_cache
from typing import Any
from urllib.parse import unquote, urlsplit

from bisectnet.errors import InputError
from bisectnet.plan.resolved import Search
from bisectnet.record.estimates import Line

PASSWORD = "BISECTNET_MQTT_PASSWORD"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_KEEPALIVE, _LAST_WORDS, _REFRESH = 15, 2.0, 1.0  # seconds
# Names reach Home Assistant only as values in JSON, and never as part of a template.
_PRESENCE = "{{ 'OFF' if value_json.away else 'None' if value_json.last_heard is none else 'ON' }}"
_ROOM = "{{ 'away' if value_json.away else value_json.room }}"
_DETAILS = "{{ {'rooms': value_json.get('rooms'), 'estimate': value_json.estimate} | tojson }}"


@contextmanager
def publishing(
    url: str | None, search: Search, say: Callable[[str], None]
) -> Iterator[Callable[[list[Line]], None]]:
    """A function that takes a round's lines of estimates.jsonl. With no URL, it drops them."""
    if url is None:
        yield lambda lines: None
        return
    if not search.sensors:
        raise InputError("--publish: it is for a scenario with sensors; remove it")
    publisher = Publisher(url, bool(search.rooms), say)
    try:
        yield publisher.publish
    finally:
        publisher.close()


def slug(name: str) -> str:
    """The name as a level of a topic, and as an id. Different names stay different."""
    plain = re.sub(r"[^A-Za-z0-9_-]", "_", name)[:64]
    return name if plain == name else f"{plain}-{zlib.crc32(ascii(name).encode()):08x}"


class Publisher:
    def __init__(self, url: str, rooms: bool, say: Callable[[str], None]) -> None:
        try:
            from paho.mqtt.client import Client
            from paho.mqtt.enums import CallbackAPIVersion
        except ImportError:
            raise InputError("--publish needs paho-mqtt: pip install 'bisectnet[mqtt]'") from None
        secure, user, host, port, self._prefix = _parsed(url)
        self._rooms, self._status = rooms, f"{self._prefix}/status"
        self._say = lru_cache(maxsize=8)(lambda text: say(f"the broker at {host}:{port} {text}"))
        self._lines: dict[str, Line] = {}
        self._sent: dict[str, tuple[object, float]] = {}  # by tag: its room and `away`, and when
        self._lock, self._connected, self._settled = threading.Lock(), False, threading.Event()
        self._client = client = Client(CallbackAPIVersion.VERSION2)
        if user:
            client.username_pw_set(user, os.environ.get(PASSWORD))
        if secure:
            client.tls_set()
        client.will_set(self._status, "offline", retain=True)
        client.reconnect_delay_set(1, 10)
        client.on_connect, client.on_message = self._on_connect, self._on_status
        client.on_connect_fail = lambda *_: self._lost(f"cannot be reached ({sys.exception()})")
        client.on_disconnect = lambda *_: self._lost("has closed the connection")
        client.connect_async(host, port, _KEEPALIVE)
        client.loop_start()

    def publish(self, lines: list[Line]) -> None:
        with self._lock:
            self._lines = {line.get("tag", "target"): line for line in lines}
            self._send(_REFRESH)

    def close(self) -> None:
        self._settled.wait(_LAST_WORDS)
        with self._lock:
            self._send(0)
            self._client.on_disconnect = self._client.on_connect_fail = None
            self._client.on_message = self._client.on_connect = None
        with suppress(RuntimeError):  # it is not connected
            self._client.publish(self._status, "offline", 1, True).wait_for_publish(_LAST_WORDS)
        self._client.disconnect()

    def _on_connect(self, client: Any, data: Any, flags: Any, reason: Any, more: Any) -> None:
        if reason.is_failure:
            remedy = f"give the user as mqtt://USER@HOST, and the password in {PASSWORD}"
            return self._lost(f"refused the connection ({reason}); {remedy}")
        with self._lock:
            self._say.cache_clear()
            self._connected, self._sent = True, dict.fromkeys(self._sent, (None, 0.0))
            client.publish(self._status, "online", retain=True)
            client.subscribe(self._status)
            self._send(0)
        self._settled.set()

    def _on_status(self, client: Any, data: Any, message: Any) -> None:
        """Several agents may publish under one prefix, and one's will must not speak for all."""
        with self._lock:
            if message.payload == b"offline" and client.on_message:
                client.publish(self._status, "online", retain=True)

    def _lost(self, how: str) -> None:
        self._connected = False
        self._say(f"{how}; the run goes on, and it is tried again")
        self._settled.set()

    def _send(self, refresh: float) -> None:
        """A change of room or presence goes at once, and a new position every `refresh` seconds."""
        if not self._connected:
            return
        now = time.monotonic()
        for tag in self._sent.keys() - self._lines.keys():
            del self._sent[tag]
            for topic in (*self._discovery(tag), self._topic(tag)):
                self._client.publish(topic, "", retain=True)
        for tag, line in self._lines.items():
            (before, at), state = self._sent.get(tag, (None, 0.0)), (line.get("room"), line["away"])
            for topic, entity in self._discovery(tag).items() if before is None else ():
                self._client.publish(topic, json.dumps(entity), retain=True)
            if state != before or now - at >= refresh:
                self._sent[tag] = state, now
                self._client.publish(self._topic(tag), json.dumps(line), retain=True)

    def _topic(self, tag: str) -> str:
        return f"{self._prefix}/{slug(tag)}/state"

    def _discovery(self, tag: str) -> dict[str, dict[str, Any]]:
        """By topic, the configuration of each of the tag's entities."""
        node, own = slug(self._prefix), slug(tag)
        presence = {"device_class": "presence", "value_template": _PRESENCE}
        presence["json_attributes_topic"] = self._topic(tag)
        presence["json_attributes_template"] = _DETAILS
        entities = {("binary_sensor", "presence"): presence}
        if self._rooms:
            entities["sensor", "room"] = {"icon": "mdi:floor-plan", "value_template": _ROOM}
        return {
            f"homeassistant/{component}/{node}/{own}_{name}/config": {
                "name": name.title(),
                "unique_id": f"{node}_{own}_{name}",
                "state_topic": self._topic(tag),
                "availability_topic": self._status,
                "device": {"identifiers": [f"{node}_{own}"], "name": tag, "model": "bisectnet tag"},
                **entity,
            }
            for (component, name), entity in entities.items()
        }


def _parsed(url: str) -> tuple[bool, str, str, int, str]:
    """Whether it is TLS, the user, the host, the port and the prefix. No error quotes the URL."""
    with suppress(ValueError, KeyError):
        parts = urlsplit(url)
        if parts.password is not None:
            raise InputError(f"--publish: others could see a password here; put it in {PASSWORD}")
        user, prefix = unquote(parts.username or ""), unquote(parts.path).strip("/") or "bisectnet"
        host, port, usual = parts.hostname or "", parts.port, _PORTS[parts.scheme]
        if host.encode("idna") and prefix.isprintable() and not re.search("[+#?]", prefix + url):
            return parts.scheme == "mqtts", user, host, port or usual, prefix
    raise InputError(
        "--publish: write it as mqtt://[USER@]HOST[:PORT][/PREFIX], or mqtts:// for TLS"
    )
