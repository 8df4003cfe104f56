"""What is handed to one role: its keys and its configuration, in a file or in its environment."""

import base64
import json
import os
import re
import zlib
from pathlib import Path
from typing import Any, TypeVar

import zmq

from bisectnet.errors import InputError, os_errors
from bisectnet.plan import as_json
from bisectnet.plan.additions import NEWEST_FORMAT, format_of
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR, oracle_node
from bisectnet.transport.encryption import Keys

KEY_VARIABLE, ROLE_VARIABLE = "BISECTNET_KEY", "BISECTNET_ROLE"

T = TypeVar("T")


def role_names(plan: Plan) -> dict[int, str]:
    """A name for each node that is safe for a file, a service and a host."""
    names = {COORDINATOR: "coordinator"}
    for k, service in enumerate(plan.oracles):
        names[oracle_node(k)] = service if service == "oracle" else f"oracle-{service}"
    plain = all(re.fullmatch(r"[a-z0-9]{1,40}", agent.id) for agent in plan.agents)
    for index, agent in enumerate(plan.agents):
        words = re.findall(r"[a-z0-9]+", agent.id.lower()[:30])
        names[index] = "-".join(["agent", *([] if plain else [str(index)]), *words])
    return names


def make_keys(plan: Plan) -> dict[int, Keys]:
    """For each node, its own secret and the public keys of exactly those that it talks to."""
    pairs = {node: [key.decode() for key in zmq.curve_keypair()] for node in role_names(plan)}
    peers = {node: {COORDINATOR} for node in pairs} | {COORDINATOR: set(pairs) - {COORDINATOR}}
    for a, b in (*plan.links(), *((i, oracle_node(a.oracle)) for i, a in enumerate(plan.agents))):
        peers[a].add(b)
        peers[b].add(a)
    return {n: Keys(pairs[n][1], {p: pairs[p][0] for p in sorted(peers[n])}) for n in pairs}


def write_private(path: Path, text: str) -> None:
    """A new file that only its owner can read."""
    with os_errors(InputError, f"cannot write {path}", "choose another --out"):
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with open(path, "x", opener=lambda name, flags: os.open(name, flags, 0o600)) as file:
            file.write(text)


def as_text(node: int, value: Any) -> str:
    return f'{{"format": {format_of(value)}, "node": {node}, "value": {as_json.dumps(value)}}}\n'


def as_variable(node: int, value: Any) -> str:
    """In letters and digits, which every version of Compose reads alike."""
    return base64.b64encode(zlib.compress(as_text(node, value).encode())).decode()


def from_environment(kind: type[T], variable: str) -> tuple[int, T] | None:
    """Taken out of the environment, so that the commands which an oracle runs never see it."""
    if not (text := os.environ.pop(variable, "")):
        return None
    try:
        return _parse(kind, zlib.decompress(base64.b64decode(text)), variable)
    except (ValueError, zlib.error):
        raise InputError(
            f"{variable} is damaged; write it again with `bisectnet compose`"
        ) from None


def read_keys(path: Path | None, node: int, peers: set[int]) -> Keys | None:
    """The node's keys, from the file or else the environment; None if neither has any."""
    if not (found := any_keys(path)):
        return None
    owner, keys = found
    if owner != node or not peers.issubset(keys.public):
        raise _wrong_keys(path)
    return keys


def any_keys(path: Path | None) -> tuple[int, Keys] | None:
    """As `read_keys`, with the node whose keys they are."""
    if path is None:
        found = from_environment(Keys, KEY_VARIABLE)
    else:
        with os_errors(InputError, f"--key {path}", "check the path"):
            if path.stat().st_mode & 0o077:
                raise InputError(f"--key {path}: others can read it; run `chmod 600 {path}`")
            found = _parse(Keys, path.read_bytes(), str(path))
    if found:
        owner, keys = found
        valid = all(re.fullmatch(_Z85_KEY, key) for key in (keys.secret, *keys.public.values()))
        if not valid or COORDINATOR not in (owner, *keys.public):
            raise _wrong_keys(path)
    return found


def _wrong_keys(path: Path | None) -> InputError:
    remedy = "pass this role's own file from `bisectnet keys` for this scenario"
    return InputError(f"{path or KEY_VARIABLE}: not the keys of this role; {remedy}")


def _parse(kind: type[T], data: bytes, origin: str) -> tuple[int, T]:
    try:
        handout = json.loads(data)
        if handout["format"] > NEWEST_FORMAT:
            raise InputError(f"{origin} has format {handout['format']}; upgrade bisectnet")
        return int(handout["node"]), as_json.loads(kind, json.dumps(handout["value"]))
    except (ValueError, KeyError, TypeError):  # never echoed: it may hold a secret
        raise InputError(f"{origin} is not what this role needs; make it again") from None


_Z85_KEY = r"[0-9a-zA-Z.\-:+=^!/*?&<>()\[\]{}@%$#]{40}"
