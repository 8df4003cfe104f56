"""Compose projects: one for a single engine, one for each machine, or a Swarm stack.

Each role gets its configuration and key from an owner-only file of environment variables. So they
are in no image, and they reach a remote engine as well as a local one. No text of the scenario
appears in the YAML.
"""

import secrets
import shutil
from dataclasses import replace
from pathlib import Path
from typing import Any

import yaml

from bisectnet.deploy import role_files
from bisectnet.deploy.patience import for_members
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import COORDINATOR, agent_configs, oracle_configs, oracle_node
from bisectnet.record.output_folder import new_folder
from bisectnet.transport.driver import MACHINE_VARIABLE

from .hosts import FIRST_PORT, Berth, read_hosts
from .image import CODE_FOLDER, DEPLOY_FOLDER, write_context
from .recording import with_recording_inside

_VARIABLE_BYTES = 130_000  # Linux's limit for one, less a margin
# In the container's own files, so it outlasts a reboot, and a container that is made anew lacks it.
_ENDED, _KEPT = "/tmp/exit-code", "/tmp/kept"
_ASK = "import urllib.request as r; r.urlopen('http://127.0.0.1:8080/healthz', timeout=5)"
_HEALTH = ["CMD", "sh", "-c", f'test -e {_ENDED} || python -c "{_ASK}"']
_UP = "docker compose up --build --force-recreate -d"
# Only restarts in quick succession count, so that no number of reboots uses them up.
_SWARM_RESTARTS = {"condition": "on-failure", "max_attempts": 10, "window": "5m"}


def write_bundles(
    plan: Plan, out: Path | None, hosts: Path | None, swarm: bool, insecure: bool
) -> str:
    """Returns what to tell the user."""
    if hosts and swarm:
        raise InputError("give --hosts or --swarm, not both: a Swarm places its services itself")
    if any(agent.source.kind == "prompt" for agent in plan.agents):
        raise InputError(
            "oracle.prompt: a container has no terminal; use `bisectnet oracle` by hand"
        )
    if plan.search.git:
        raise InputError(
            "search.git: a container has no clone of the repository; start `bisectnet coordinator`,"
            " `oracle` and `agent` on machines that have one"
        )
    berths = read_hosts(hosts, plan) if hosts else {}
    names, environments = role_files.role_names(plan), _environments(plan, insecure)
    if out and out.is_dir() and any(out.iterdir()):
        raise InputError(f"{out} is not empty; choose another --out")
    folder = new_folder(out, "compose")
    bundles: dict[Path, list[int]] = {}
    for node in names:
        bundles.setdefault(folder / berths[node].host if berths else folder, []).append(node)
    for bundle, nodes in bundles.items():
        services = {names[n]: _service(n, names[n], berths, swarm, insecure) for n in nodes}
        for node in () if plan.timing.barrier else (n for n in nodes if n >= 0):
            services[names[node]]["command"] += ["--out", _KEPT, "--jsonl"]
            services[names[node]]["logging"] = {"options": {"max-size": "10m"}}
        try:
            write_context(plan, bundle / "image")
            bundle.chmod(0o700)
            for node in nodes:
                role_files.write_private(
                    bundle / "roles" / f"{names[node]}.env", environments[node]
                )
            _write_project(bundle, services, nodes, swarm)
        except OSError as error:
            raise BisectnetError(
                f"cannot write {bundle}: {error}; mend that, empty {folder}, and try again"
            ) from error
    return _advice(bundles, swarm)


def _write_project(bundle: Path, services: dict[str, Any], nodes: list[int], swarm: bool) -> None:
    if min(nodes) < 0 and not swarm:
        # Open to the image's user, whatever its number, and closed to others by its parent.
        (bundle / "results").mkdir()
        (bundle / "results").chmod(0o777)
    volumes = {"results": {"name": _volume_name(swarm)}}
    # Compose warns of a version, and the `docker stack deploy` of Docker 20 needs one.
    project = ({"version": "3.8"} if swarm else {}) | {"services": services, "volumes": volumes}
    (bundle / "docker-compose.yml").write_text(yaml.safe_dump(project, sort_keys=False))
    if COORDINATOR in nodes:
        script = "compose/run-stack.sh" if swarm else "run.sh"
        shutil.copyfile(DEPLOY_FOLDER / script, bundle / "run.sh")
        (bundle / "run.sh").chmod(0o755)


def _environments(plan: Plan, insecure: bool) -> dict[int, str]:
    plan = replace(with_recording_inside(plan), folder=CODE_FOLDER)
    patient = for_members(plan)
    configs: dict[int, Any] = {COORDINATOR: plan, **dict(enumerate(agent_configs(patient)))}
    configs |= {oracle_node(config.service): config for config in oracle_configs(patient)}
    keys = {} if insecure else role_files.make_keys(plan)
    result = {}
    for node, config in configs.items():
        values = {role_files.ROLE_VARIABLE: config}
        values |= {role_files.KEY_VARIABLE: keys[node]} if keys else {}
        lines = [
            f"{name}={role_files.as_variable(node, value)}\n" for name, value in values.items()
        ]
        if max(map(len, lines)) > _VARIABLE_BYTES:
            raise InputError("the scenario is too large for Compose; start the roles by hand")
        result[node] = "".join(lines)
    return result


def _service(
    node: int, name: str, berths: dict[int, Berth], swarm: bool, insecure: bool
) -> dict[str, Any]:
    role = "agent" if node >= 0 else "coordinator" if node == COORDINATOR else "oracle"
    command = [role, "--bind", f"tcp://0.0.0.0:{FIRST_PORT}", *["--insecure"] * insecure]
    service: dict[str, Any] = {"command": command, "env_file": [f"roles/{name}.env"], "init": True}
    if node == COORDINATOR:
        command += ["--out", "/results", "--watch", "8080"]
        service["healthcheck"] = {"test": _HEALTH, "interval": "5s"}
    else:
        home = berths.get(COORDINATOR, Berth("", "coordinator", FIRST_PORT))
        command += ["--coordinator", f"tcp://{home.address}:{home.port}"]
        command += ["--out", "/results"] * (node < 0)
    if berths or swarm:
        machine = "{{.Node.Hostname}}" if swarm else berths[node].host
        service["environment"] = {MACHINE_VARIABLE: machine}
    if berths:
        service["ports"] = [f"{berths[node].port}:{FIRST_PORT}"]
        if node != COORDINATOR:
            command += ["--advertise", f"tcp://{berths[node].address}:{berths[node].port}"]
    if node < 0:
        service["volumes"] = [
            "results:/results" if swarm else "${BISECTNET_RESULTS:-./results}:/results"
        ]
    if swarm:
        service["image"] = "${BISECTNET_IMAGE:?name the image that you built and pushed}"
        service["deploy"] = {
            # A name gives the container's own address. A virtual one needs IPVS in the kernel.
            "endpoint_mode": "dnsrr",
            "restart_policy": dict(_SWARM_RESTARTS),
        }
        if node < 0:  # a volume is on one node, and would be empty on any other
            where = "${BISECTNET_PLACEMENT:-node.role == manager}"
            service["deploy"]["placement"] = {"constraints": [where]}
        # To Swarm, any code but 0 is a crash.
        command += ["--exit-code-file", "/results/exit-code" if node == COORDINATOR else _ENDED]
    else:
        # Docker does not promise that on-failure starts a container again after a reboot.
        service["restart"] = "unless-stopped"
        command += ["--once", _ENDED]
        service["build"] = {
            "context": "image",
            "dockerfile": "deploy/Dockerfile",
            "args": ["BASE_IMAGE"],
        }
    return service


def _volume_name(swarm: bool) -> str:
    """A volume outlives its containers, so a later bundle must not come by the same name."""
    name = f"bisectnet-{secrets.token_hex(4)}"
    return f"${{BISECTNET_RESULTS:-{name}}}" if swarm else name


def _advice(bundles: dict[Path, list[int]], swarm: bool) -> str:
    lines = []
    for bundle, nodes in bundles.items():
        wrote = f"Wrote {bundle}, with {len(nodes)} role{'s' * (len(nodes) > 1)}."
        if swarm:
            lines += [
                f"{wrote} In it, on a manager of the Swarm, run:",
                "  export BISECTNET_IMAGE=REGISTRY/NAME   # a name that every node can pull",
                '  docker build -t "$BISECTNET_IMAGE" -f image/deploy/Dockerfile image',
                '  docker push "$BISECTNET_IMAGE"          # not needed with one node',
                "  sh run.sh",
            ]
        else:
            start = "sh run.sh" if COORDINATOR in nodes else _UP
            lines.append(f"{wrote} In it, run: {start}")
    return "\n".join(lines)
