"""The only internal names that these tests use. When code moves, repoint them here."""

from bisectnet.agent.machine import Agent
from bisectnet.cli.main import app
from bisectnet.lab.replay import Replay
from bisectnet.plan.roles import agent_configs, common_config
from bisectnet.protocol import machine
from bisectnet.protocol.messages import Message
from bisectnet.protocol.wire import decode, encode
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan
from bisectnet.scenario.model import Scenario

__all__ = ["Scenario", "app", "common_config", "decode", "encode", "load_plan", "rounds_replayed"]


def rounds_replayed(run):
    """A report would hide a failed replay in a note."""
    with Record.open(run) as record:
        return len(list(Replay(record)))


def agent_zero(plan):
    """A function that hands one kept event to agent 0, and returns the frames that it sends."""
    agent = Agent(agent_configs(plan)[0], 3 << 20, "virtual://0")

    def handle(now, kind, given):
        fields = [decode(bytes.fromhex(given))] if kind == "Received" else given
        out = agent.handle(getattr(machine, kind)(*fields), now)
        sends = (send for send in out if isinstance(send, machine.Send))
        return [encode(Message(agent.run, 0, agent.incarnation, s.round, s.body)) for s in sends]

    return handle
