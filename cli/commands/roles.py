"""The commands for running across machines: one role each, their keys, and Compose files."""

import sys
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from bisectnet.errors import InputError

from .options import Json, Out, Publish, ScenarioFile, Seed, finish, option

Shared = Annotated[
    Path | None,
    typer.Argument(
        metavar="SCENARIO",
        help="The scenario file. Give every role the same one, and the same --seed.",
    ),
]
Coordinator = Annotated[
    str,
    option("ADDRESS", "Where the coordinator is: tcp://HOST:PORT, or ipc://PATH on this machine."),
]
Bind = Annotated[
    str | None,
    option("ADDRESS", "Where to listen, such as a port open in a firewall. Default: a free port."),
]
Advertise = Annotated[
    str | None,
    option(
        "HOST[:PORT]",
        "The address that the other roles should call, if not this machine's own (behind NAT or a"
        " proxy). Put an IPv6 address in brackets.",
    ),
]
Key = Annotated[
    Path | None, option("FILE", "This role's key file, from `bisectnet keys`. TCP needs one.")
]
Insecure = Annotated[
    bool,
    typer.Option(
        "--insecure", help="Use TCP without keys: anyone who reaches a port can read and send."
    ),
]
ExitCodeFile = Annotated[
    Path | None,
    option(
        "FILE",
        "When the run has ended, write the exit code here and exit 0, so that a service"
        " manager that restarts failures does not start this role again.",
    ),
]
Once = Annotated[
    Path | None,
    option(
        "FILE",
        "When the run has ended, write the exit code here. If the file exists, do nothing until"
        " stopped: this is for a service manager that restarts a role however it ends.",
    ),
]
_REPEAT_SECONDS = 60.0  # in which `docker wait` must still get a finished run's code


def coordinator(
    bind: Annotated[
        str,
        option("ADDRESS", "Where to listen for the other roles: tcp://HOST:PORT or ipc://PATH."),
    ],
    scenario: Shared = None,
    out: Out = None,
    key: Key = None,
    insecure: Insecure = False,
    watch: Annotated[
        str | None,
        option("[HOST:]PORT", "Serve a live report at this port. HOST is 127.0.0.1 by default."),
    ] = None,
    publish: Publish = None,
    allow_inject: Annotated[
        bool,
        typer.Option(
            "--allow-inject", help="Take faults from `bisectnet inject`, if it has this key."
        ),
    ] = False,
    exit_code_file: ExitCodeFile = None,
    once: Once = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Start the coordinator of a run across machines.

    It keeps the agents in step and writes the results. Start an `oracle` and each `agent` too, in
    any order. If --out holds an unfinished run of this scenario, that run goes on.
    """

    def serve() -> int:
        from bisectnet.api import roles
        from bisectnet.cli.display import Display
        from bisectnet.deploy import addresses, role_files
        from bisectnet.deploy.patience import for_coordinator
        from bisectnet.plan.resolved import Plan
        from bisectnet.plan.roles import COORDINATOR

        plan = roles.distributed_plan(scenario, seed) if scenario else roles.handed(Plan)
        keys = role_files.read_keys(key, COORDINATOR, set(range(len(plan.agents))))
        place = addresses.coordinator_place(bind, keys, insecure)
        if allow_inject and not keys and place.bind.startswith("tcp://"):
            raise InputError("--allow-inject: with no keys anyone could inject faults; add --key")
        with Display(plan, broker=publish) as display:
            result = roles.coordinate(plan, place, out, watch, display, allow_inject)
        with suppress(typer.Exit):
            finish(for_coordinator(plan), result, as_json, alone=True)
        return result.exit_code

    _end(serve, exit_code_file, once, _REPEAT_SECONDS)


def oracle(
    coordinator: Coordinator,
    scenario: Shared = None,
    service: Annotated[
        str | None,
        option(
            "NAME",
            "Which oracle to be, if the scenario's agents name several in their `service` keys.",
        ),
    ] = None,
    bind: Bind = None,
    advertise: Advertise = None,
    key: Key = None,
    insecure: Insecure = False,
    out: Annotated[
        Path | None,
        option(
            "DIR",
            "Where to keep a real test's answers and output, so none is run twice."
            " With timing.barrier = false, its address too.",
        ),
    ] = None,
    exit_code_file: ExitCodeFile = None,
    once: Once = None,
    seed: Seed = None,
) -> None:
    """Start an oracle of a run across machines.

    It answers the agents' yes/no questions, by running the scenario's test or by simulating one.
    """

    def serve() -> int:
        from bisectnet.api import roles
        from bisectnet.deploy import addresses, role_files
        from bisectnet.oracle.process import serve_oracle
        from bisectnet.oracle.service import check_sources, tidy_sources
        from bisectnet.plan.roles import COORDINATOR, OracleConfig, oracle_node
        from bisectnet.transport import open_files

        if scenario:
            config = roles.oracle_config(roles.distributed_plan(scenario, seed), service)
        else:
            config = roles.handed(OracleConfig)
        check_sources(config)
        open_files.reserve(2 * len(config.clients), "this oracle")
        peers = {COORDINATOR, *(client.index for client in config.clients)}
        keys = role_files.read_keys(key, oracle_node(config.service), peers)
        startup, barrier = config.common.timing.startup, config.common.timing.barrier
        place = addresses.member_place(
            coordinator, bind, advertise, keys, insecure, startup, barrier, out
        )
        addresses.await_route(place, startup)
        if out and config.common.search.git:
            roles.keep_from_git(out)
        serve_oracle(config, place, out)
        tidy_sources(config)  # of what a forerunner left when it was killed
        return 0

    _end(serve, exit_code_file, once)


def agent(
    coordinator: Coordinator,
    scenario: Shared = None,
    name: Annotated[
        str | None, typer.Option("--id", metavar="ID", help="Which of the scenario's agents to be.")
    ] = None,
    bind: Bind = None,
    advertise: Advertise = None,
    key: Key = None,
    insecure: Insecure = False,
    out: Annotated[
        Path | None,
        option(
            "DIR",
            "With timing.barrier = false: where to keep its reports and its peers' addresses, so"
            " that it can restart while the coordinator is away.",
        ),
    ] = None,
    jsonl: Annotated[
        bool, typer.Option("--jsonl", help="Print this agent's own estimate after each round.")
    ] = False,
    publish: Publish = None,
    exit_code_file: ExitCodeFile = None,
    once: Once = None,
    seed: Seed = None,
) -> None:
    """Start one agent of a run across machines.

    It asks its oracle questions, and shares what it learns with its neighbours.
    """

    def serve() -> int:
        from bisectnet.agent.process import serve_agent
        from bisectnet.api import roles
        from bisectnet.deploy import addresses, role_files
        from bisectnet.deploy.mqtt import publishing
        from bisectnet.deploy.streams import printing
        from bisectnet.plan.roles import COORDINATOR, AgentConfig, oracle_node
        from bisectnet.record.estimates import Line, as_text
        from bisectnet.transport import open_files

        if scenario:
            config = roles.agent_config(roles.distributed_plan(scenario, seed), name)
        else:
            config = roles.handed(AgentConfig)
        if out and config.common.timing.barrier:
            raise InputError(
                "--out: an agent uses it only with timing.barrier = false; set that, or remove it"
            )
        open_files.reserve(2 * len(config.agent.hears) + len(config.listeners), "this agent")
        peers = {COORDINATOR, oracle_node(config.agent.oracle), *config.agent.hears}
        keys = role_files.read_keys(key, config.index, peers)
        startup, barrier = config.common.timing.startup, config.common.timing.barrier
        place = addresses.member_place(
            coordinator, bind, advertise, keys, insecure, startup, barrier, out
        )
        addresses.await_route(place, startup)
        with ExitStack() as stack:
            say = partial(print, file=sys.stderr)
            send = stack.enter_context(publishing(publish, config.common.search, say))
            show = stack.enter_context(printing()) if jsonl else None

            def tell(lines: list[Line]) -> None:
                send(lines)
                if show:
                    show(as_text(lines))

            serve_agent(config, place, folder=out, publish=tell if publish or show else None)
        return 0

    _end(serve, exit_code_file, once)


def _end(
    serve: Callable[[], int], exit_code_file: Path | None, once: Path | None, repeat: float = 0.0
) -> None:
    from bisectnet.deploy.ending import run_role

    raise typer.Exit(run_role(serve, exit_code_file, once, repeat))


def keys(
    scenario: ScenarioFile,
    out: Annotated[Path, option("DIR", "Where the key files go.")] = Path("keys"),
    seed: Seed = None,
) -> None:
    """Make the keys that encrypt a run across machines.

    There is one file for the coordinator, and one for each oracle and agent. Pass each to its own
    role with --key, and keep it secret.
    """
    from bisectnet.api import roles
    from bisectnet.deploy import role_files

    plan = roles.distributed_plan(scenario, seed)
    names = role_files.role_names(plan)
    if plan.search.git:
        roles.keep_from_git(out, mode=0o700)
    for node, made in role_files.make_keys(plan).items():
        role_files.write_private(out / f"{names[node]}.key", role_files.as_text(node, made))
    print(f"Wrote {len(names)} key files to {out}. Give each machine only those of its own roles.")


def compose(
    scenario: ScenarioFile,
    out: Annotated[
        Path | None, option("DIR", "The folder to write. Default: a new folder under ./runs.")
    ] = None,
    hosts: Annotated[
        Path | None,
        option(
            "FILE",
            "A TOML file that says which roles run on which machine. Each machine gets a folder.",
        ),
    ] = None,
    swarm: Annotated[
        bool,
        typer.Option("--swarm", help="Write a Docker Swarm stack, in place of a Compose file."),
    ] = False,
    insecure: Insecure = False,
    seed: Seed = None,
) -> None:
    """Write a folder that runs a scenario in Docker containers.

    It holds a docker-compose.yml with a container for each role, their keys, the image's source,
    and run.sh, which starts the run.
    """
    from bisectnet.api.roles import distributed_plan
    from bisectnet.deploy.compose.bundles import write_bundles

    print(write_bundles(distributed_plan(scenario, seed), out, hosts, swarm, insecure))
