"""The commands for running across machines: one role each, their keys, and Compose files."""

from pathlib import Path
from typing import Annotated

import typer

from .options import Json, Out, ScenarioFile, Seed, finish

Shared = Annotated[
    Path | None,
    typer.Argument(metavar="SCENARIO", help="The same file for every role."),
]
Coordinator = Annotated[str, typer.Option(metavar="ADDRESS", help="tcp://HOST:PORT or ipc://PATH.")]
Bind = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Where to listen. Default: any free port.")
]
Advertise = Annotated[
    str | None,
    typer.Option(metavar="HOST[:PORT]", help="Where others reach it, behind NAT or a proxy."),
]
Key = Annotated[Path | None, typer.Option(metavar="FILE", help="This role's file from `keys`.")]
Insecure = Annotated[bool, typer.Option("--insecure", help="Use plain TCP, open to anyone.")]


def coordinator(
    bind: Annotated[str, typer.Option(metavar="ADDRESS", help="tcp://HOST:PORT or ipc://PATH.")],
    scenario: Shared = None,
    out: Out = None,
    key: Key = None,
    insecure: Insecure = False,
    watch: Annotated[
        str | None, typer.Option(metavar="[HOST:]PORT", help="Serve the live report and metrics.")
    ] = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Run the coordinator alone. It continues the run in --out, if there is one."""
    from bisectnet.api import roles
    from bisectnet.cli.display import Display
    from bisectnet.deploy import addresses, role_files
    from bisectnet.plan.resolved import Plan
    from bisectnet.plan.roles import COORDINATOR

    plan = roles.distributed_plan(scenario, seed) if scenario else roles.handed(Plan)
    keys = role_files.read_keys(key, COORDINATOR, set(range(len(plan.agents))))
    place = addresses.coordinator_place(bind, keys, insecure)
    with Display(plan) as display:
        result = roles.coordinate(plan, place, out, watch, display)
    finish(plan, result, as_json, alone=True)


def oracle(
    coordinator: Coordinator,
    scenario: Shared = None,
    service: Annotated[str | None, typer.Option(help="Which one, if there are several.")] = None,
    bind: Bind = None,
    advertise: Advertise = None,
    key: Key = None,
    insecure: Insecure = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keeps real answers and their output.")
    ] = None,
    seed: Seed = None,
) -> None:
    """Run an oracle alone."""
    from bisectnet.api import roles
    from bisectnet.deploy import addresses, role_files
    from bisectnet.oracle.process import serve_oracle
    from bisectnet.oracle.service import check_sources
    from bisectnet.plan.roles import COORDINATOR, OracleConfig, oracle_node

    if scenario:
        config = roles.oracle_config(roles.distributed_plan(scenario, seed), service)
    else:
        config = roles.handed(OracleConfig)
    check_sources(config)
    peers = {COORDINATOR, *(client.index for client in config.clients)}
    keys = role_files.read_keys(key, oracle_node(config.service), peers)
    place = addresses.member_place(coordinator, bind, advertise, keys, insecure)
    addresses.await_name(place, config.common.timing.startup)
    serve_oracle(config, place, out)


def agent(
    coordinator: Coordinator,
    scenario: Shared = None,
    name: Annotated[str | None, typer.Option("--id", help="Which agent of the scenario.")] = None,
    bind: Bind = None,
    advertise: Advertise = None,
    key: Key = None,
    insecure: Insecure = False,
    seed: Seed = None,
) -> None:
    """Run one agent alone."""
    from bisectnet.agent.process import serve_agent
    from bisectnet.api import roles
    from bisectnet.deploy import addresses, role_files
    from bisectnet.plan.roles import COORDINATOR, AgentConfig, oracle_node

    if scenario:
        config = roles.agent_config(roles.distributed_plan(scenario, seed), name)
    else:
        config = roles.handed(AgentConfig)
    peers = {COORDINATOR, oracle_node(config.agent.oracle), *config.agent.hears}
    keys = role_files.read_keys(key, config.index, peers)
    place = addresses.member_place(coordinator, bind, advertise, keys, insecure)
    addresses.await_name(place, config.common.timing.startup)
    serve_agent(config, place)


def keys(
    scenario: ScenarioFile,
    out: Annotated[Path, typer.Option(metavar="DIR")] = Path("keys"),
    seed: Seed = None,
) -> None:
    """Make a key file for each role of a scenario."""
    from bisectnet.api import roles
    from bisectnet.deploy import role_files

    plan = roles.distributed_plan(scenario, seed)
    names = role_files.role_names(plan)
    for node, made in role_files.make_keys(plan).items():
        role_files.write_private(out / f"{names[node]}.key", role_files.as_text(node, made))
    print(f"Wrote {len(names)} key files to {out}. Give each machine only those of its own roles.")


def compose(
    scenario: ScenarioFile,
    out: Out = None,
    hosts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write one bundle for each machine in it.")
    ] = None,
    swarm: Annotated[bool, typer.Option("--swarm", help="Write a Swarm stack.")] = False,
    insecure: Insecure = False,
    seed: Seed = None,
) -> None:
    """Write a docker-compose.yml for a scenario, and all that it needs."""
    from bisectnet.api.roles import distributed_plan
    from bisectnet.deploy.compose.bundles import write_bundles

    print(write_bundles(distributed_plan(scenario, seed), out, hosts, swarm, insecure))
