"""The hosts file: which machine runs which roles, and at which published ports."""

import itertools
import re
import tomllib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bisectnet.deploy.addresses import check_reachable
from bisectnet.deploy.role_files import role_names
from bisectnet.errors import InputError
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR, oracle_node
from bisectnet.scenario.explain import suggestion
from bisectnet.scenario.textfile import read_text

_KEYS = {"address": str, "port": int, "coordinator": bool, "oracles": list, "agents": list}
_WORDS = {str: "text", int: "a whole number", bool: "true or false", list: "a list"}
FIRST_PORT = 7400


@dataclass(frozen=True)
class Berth:
    host: str
    address: str
    port: int


def read_hosts(path: Path, plan: Plan) -> dict[int, Berth]:
    """Roles that no host names go to the first host, or if they are agents to each in turn."""
    try:
        written = tomllib.loads(read_text(path, remedy="save it as UTF-8", warnings=[]))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path}: not valid TOML: {error}; correct it there") from None
    tables = written.get("hosts")
    if len(written) != 1 or not isinstance(tables, dict) or not tables:
        raise InputError(f"{path}: give one [hosts.NAME] table for each machine, and nothing else")
    homes: dict[int, str] = {}
    for host, table in tables.items():
        where = f"{path}: hosts.{host}"
        _check(host, table, where)
        for node in _named(table, plan, where):
            if homes.setdefault(node, host) != host:
                raise InputError(f"{where}: it names a role that {homes[node]} runs; keep one")
    turns = itertools.cycle([h for h in tables if "agents" not in tables[h]] or tables)
    ports = {host: itertools.count(table.get("port", FIRST_PORT)) for host, table in tables.items()}
    berths, taken = {}, set()
    for node in role_names(plan):
        host = homes.get(node) or (next(turns) if node >= 0 else next(iter(tables)))
        berth = berths[node] = Berth(host, tables[host]["address"], next(ports[host]))
        if (berth.address, berth.port) in taken or not 0 < berth.port < 65536:
            raise InputError(f"{path}: hosts.{host}.port: {berth.port} cannot be used; set another")
        taken.add((berth.address, berth.port))
    return berths


def _check(host: str, table: Any, where: str) -> None:
    if not re.fullmatch(r"[a-z0-9][a-z0-9-]*", host) or not isinstance(table, dict):
        raise InputError(f"{where}: name each table in lower-case letters, digits and hyphens")
    for key, value in table.items():
        if key not in _KEYS:
            raise InputError(f"{where}.{key}: no such key; {suggestion(key, _KEYS)}")
        if type(value) is not _KEYS[key]:
            raise InputError(f"{where}.{key} = {value!r}: give {_WORDS[_KEYS[key]]}")
    # Even on one machine: in a container, localhost is the container.
    check_reachable(table.get("address", ""), True, f"{where}.address")
    if not re.fullmatch(r"[\w.-]+", table.get("address", "")):
        raise InputError(f"{where}.address: give the machine's IPv4 address or name, with no port")


def _named(table: dict[str, Any], plan: Plan, where: str) -> list[int]:
    nodes = [COORDINATOR] if table.get("coordinator") else []
    known = {
        "agents": {agent.id: index for index, agent in enumerate(plan.agents)},
        "oracles": {name: oracle_node(k) for k, name in enumerate(plan.oracles)},
    }
    for key, choices in known.items():
        for name in map(str, table.get(key, ())):
            if name not in choices:
                raise InputError(
                    f'{where}.{key}: there is no "{name}"; {suggestion(name, choices)}'
                )
            nodes.append(choices[name])
    return nodes
