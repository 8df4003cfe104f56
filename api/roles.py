"""One role by itself, for running across machines."""

import signal
import time
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, TypeVar

from bisectnet.deploy.addresses import watch_address
from bisectnet.deploy.patience import for_coordinator, for_members
from bisectnet.deploy.role_files import ROLE_VARIABLE, from_environment
from bisectnet.errors import BisectnetError, InputError
from bisectnet.plan.implied import as_written
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import AgentConfig, OracleConfig, agent_configs, oracle_configs
from bisectnet.record.database import FILE_NAME, Record
from bisectnet.record.output_folder import hide_from_git, locked, new_folder
from bisectnet.record.outputs import Result
from bisectnet.transport.addressing import Place

if TYPE_CHECKING:
    from bisectnet.coordinator.recorder import Watcher

T = TypeVar("T")


def distributed_plan(scenario: Path, seed: int | None) -> Plan:
    from bisectnet.scenario import load_plan  # with pydantic, which a role in a container is spared

    plan = load_plan(scenario, seed=seed)
    for k, fault in enumerate(plan.faults):
        if fault.kind in ("crash", "freeze"):
            raise InputError(
                f"{scenario}: faults[{k}]: only `run` and `simulate` can inject a {fault.kind};"
                " remove it, and kill or pause the process yourself"
            )
    return plan


def handed(kind: type[T]) -> T:
    if found := from_environment(kind, ROLE_VARIABLE):
        return found[1]
    raise InputError("name the SCENARIO file, the same for every role")


def agent_config(plan: Plan, name: str | None) -> AgentConfig:
    ids = [agent.id for agent in plan.agents]
    return agent_configs(for_members(plan))[_pick(ids, name, "--id")]


def oracle_config(plan: Plan, name: str | None) -> OracleConfig:
    return oracle_configs(for_members(plan))[_pick(list(plan.oracles), name, "--service")]


def _pick(names: list[str], name: str | None, option: str) -> int:
    if name in names or (name is None and len(names) == 1):
        return names.index(name) if name else 0
    raise InputError(f"{option}: give one of {', '.join(names[:12])}{', ...' * (len(names) > 12)}")


def keep_from_git(folder: Path, mode: int = 0o777) -> None:
    """The roles of a git search run in clones, where no key or result should get committed."""
    with suppress(OSError):  # whoever writes there next says what is wrong
        folder.mkdir(mode, parents=True, exist_ok=True)
        hide_from_git(folder)


def coordinate(
    plan: Plan,
    place: Place,
    out: Path | None,
    watch: str | None,
    display: "Watcher",
    allow_inject: bool = False,
) -> Result:
    """Begin the run, or go on with the one of this plan that `out` already holds."""
    from bisectnet.coordinator.process import serve_coordinator
    from bisectnet.coordinator.recorder import Recorder
    from bisectnet.deploy.local.launcher import reserve_descriptors
    from bisectnet.lab.report.live import serving

    from .runs import conclude

    started_at, failure = time.monotonic(), None
    reserve_descriptors(plan)
    live_at = watch_address(watch) if watch else None
    folder = out if out and (out / FILE_NAME).exists() else new_folder(out)
    if plan.search.git:
        keep_from_git(folder)
    with locked(folder), ExitStack() as stack:
        try:
            with _record(folder, plan) as record:
                record.take_plan(for_coordinator(replace(record.plan, scenario=plan.scenario)))
                # The members go on from each round, so a power cut must not take one back.
                record.connection.execute("PRAGMA synchronous = EXTRA")
                if record.get("status"):
                    display(
                        f"{folder} holds a finished run of this scenario, and roles that call are"
                        " told so. To begin afresh, use another folder or volume."
                    )
                elif record.rounds:
                    display(
                        f"{folder} holds {record.rounds} rounds of this scenario, so that run goes"
                        " on. To begin afresh, use another folder or volume."
                    )
                if live_at:
                    url = stack.enter_context(serving(folder, *live_at))
                    display(f"watch it at {url}")
                recorder = Recorder(record, display, started_at)
                serve_coordinator(
                    record, recorder, place, lambda at: display(f"listening on {at}"), allow_inject
                )
                _finish_undisturbed()
        except KeyboardInterrupt:
            _finish_undisturbed()  # no Stop is sent: the agents wait for a coordinator's return
        except InputError:
            raise
        except BisectnetError as error:
            failure = error
        stack.close()
        return conclude(plan, folder, failure)


def _record(folder: Path, plan: Plan) -> Record:
    from .edited_code import remember_code

    if not (folder / FILE_NAME).exists():
        remember_code(record := Record.create(folder, plan))
        return record
    record = Record.open(folder, write=True)
    # A later release may warn of more, and imply more.
    then, *now = (
        replace(
            p, folder="", scenario={}, warnings=(), faults=tuple(f for f in p.faults if not f.live)
        )
        for p in (record.plan, plan, as_written(plan))
    )
    if then not in now:
        raise InputError(f"{folder} holds a run of another scenario; choose another --out")
    record.require_whole()
    if record.get("status") == "failed":
        record.set(status="", reason="")
    return record


def _finish_undisturbed() -> None:
    """Compose may stop every container once an agent has left, while files are being written."""
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, signal.SIG_IGN)
