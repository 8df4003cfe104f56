"""What the product relies on in ZeroMQ, tried on real sockets against peers that the test plays."""

import asyncio
import socket
from contextlib import asynccontextmanager
from dataclasses import replace

import pytest
import zmq
import zmq.asyncio
from support import scenario

from bisectnet import Belief, InputError
from bisectnet.agent.process import serve_agent
from bisectnet.oracle.process import serve_oracle
from bisectnet.plan.resolved import Timing
from bisectnet.plan.roles import COORDINATOR, agent_configs, oracle_configs, oracle_node
from bisectnet.protocol import wire
from bisectnet.protocol.endpoint import Transmit
from bisectnet.protocol.machine import Connect, Subscribed
from bisectnet.protocol.messages import (
    Alive,
    Answer,
    Ask,
    Bye,
    Close,
    Hello,
    Message,
    Open,
    Pending,
    Poll,
    Probe,
    Report,
    Share,
    Status,
    Stop,
    Welcome,
)
from bisectnet.scenario import load_plan
from bisectnet.transport.addressing import Place
from bisectnet.transport.sockets import Sockets

ANY_PORT = "tcp://127.0.0.1:*"
ORACLE = oracle_node(0)
PLAN = replace(load_plan(scenario("line", 2)), timing=Timing(grace=0.01, timeout=1, patience=20))


class Peer:
    """A bare socket that speaks the protocol as one node."""

    def __init__(self, context, kind, node, connect=None):
        self.socket, self.node, self.route = context.socket(kind), node, []
        self.socket.connect(connect) if connect else self.socket.bind(ANY_PORT)
        self.address = self.socket.last_endpoint.decode()

    async def send(self, body, round=0, route=None):
        frame = wire.encode(Message(7, self.node, 1, round, body))
        await self.socket.send_multipart([*(route or self.route), frame])

    async def expect(self, kind, wanted=lambda body: True):
        async with asyncio.timeout(30):
            while True:
                *self.route, frame = await self.socket.recv_multipart()
                if isinstance(body := wire.decode(frame).body, kind) and wanted(body):
                    return body


@pytest.fixture
def context():
    context = zmq.asyncio.Context()
    yield context
    context.destroy(linger=0)


@asynccontextmanager
async def serving(context, serve):
    """A real role, with the test as its coordinator. The role must acknowledge the Stop."""
    coordinator = Peer(context, zmq.ROUTER, COORDINATOR)
    role = asyncio.create_task(asyncio.to_thread(serve, Place(ANY_PORT, coordinator.address)))
    coordinator.hello = await coordinator.expect(Hello)
    yield coordinator
    await coordinator.send(Stop("converged"))
    coordinator.bye = await coordinator.expect(Bye)
    await role


@pytest.fixture
async def agent(context):
    """Agent 0, ready for round 1. The test is its coordinator, its oracle and its neighbour."""
    oracle, neighbour = Peer(context, zmq.ROUTER, ORACLE), Peer(context, zmq.XPUB, 1)
    async with serving(
        context, lambda place: serve_agent(agent_configs(PLAN)[0], place)
    ) as coordinator:
        peers = (1, 1, neighbour.address), (ORACLE, 1, oracle.address)
        await coordinator.send(Welcome(1, peers, (), ()))
        await coordinator.expect(Hello, lambda hello: hello.ready)
        assert await neighbour.socket.recv() == b"\x01B"
        await coordinator.send(Open(1, ()), 1)
        await oracle.expect(Ask)
        yield coordinator, oracle, neighbour


async def answer(oracle, coordinator, round):
    """Answer every repeat of the question, until the agent has published."""
    while True:
        await oracle.send(Answer(True, False), round)
        await coordinator.send(Poll(), round)
        reply = await coordinator.expect(Status | Report)
        if isinstance(reply, Report) or reply.published:
            return
        if await oracle.socket.poll(10):
            await oracle.expect(Ask)


async def test_a_listener_that_starts_late_still_gets_the_round_1_message(context, agent):
    coordinator, oracle, _ = agent
    await answer(oracle, coordinator, 1)
    late = Peer(context, zmq.SUB, 1, connect=coordinator.hello.address)
    late.socket.subscribe(b"B"), late.socket.subscribe(b"~1")
    assert (await late.expect(Share)).payload.median() == 0.5


async def test_the_papers_rule_publishes_while_its_oracle_is_still_at_work(context, agent):
    coordinator, oracle, _ = agent
    listener = Peer(context, zmq.SUB, 1, connect=coordinator.hello.address)
    listener.socket.subscribe(b"B"), listener.socket.subscribe(b"~1")
    while not await listener.socket.poll(0):
        await oracle.expect(Ask, lambda ask: ask.retry)
        await oracle.send(Pending(), 1)
    assert (await listener.expect(Share)).payload.median() == 0.5
    await coordinator.send(Poll(), 1)
    assert not (await coordinator.expect(Status)).published


async def test_a_lost_reply_is_asked_for_again_and_a_stale_one_is_not_taken(agent):
    coordinator, oracle, neighbour = agent
    stale = oracle.route
    assert (await oracle.expect(Ask)).retry
    await oracle.send(Answer(False, False), 1, route=stale)
    await neighbour.send(Share(Belief.flat(0, 1)), 1)
    await answer(oracle, coordinator, 1)
    await coordinator.send(Poll(), 1)
    report = await coordinator.expect(Report)
    assert (report.answer, report.heard) == (True, (1,))


async def test_a_slow_oracle_is_waited_for_beyond_the_timeout(agent):
    coordinator, oracle, _ = agent
    for _ in range(20):  # each retry comes a twelfth of the timeout after the last
        await oracle.expect(Ask, lambda ask: ask.retry)
        await oracle.send(Pending(), 1)
        await coordinator.send(Poll(), 1)
        assert not (await coordinator.expect(Status)).published
    await answer(oracle, coordinator, 1)
    await coordinator.send(Close(), 1)
    assert (await coordinator.expect(Report)).answer is True


async def test_a_link_ended_by_an_oversized_frame_is_rebuilt(agent):
    coordinator, oracle, neighbour = agent
    await neighbour.socket.send(b"B" + bytes(2 * wire.MAX_FRAME_BYTES))
    while await neighbour.socket.recv() != b"\x00B":
        pass
    for round in range(1, 1000):
        await coordinator.send(Open(1, ()), round)
        await answer(oracle, coordinator, round)
        await neighbour.send(Share(Belief.flat(0, 1)), round)
        await coordinator.send(Close(), round)
        if (await coordinator.expect(Report)).heard:
            break
    assert 1 < round < 999


async def test_an_agent_is_ready_only_once_its_listeners_have_subscribed(context):
    config = agent_configs(replace(PLAN, timing=Timing(timeout=100)))[0]
    async with serving(context, lambda place: serve_agent(config, place)) as coordinator:
        await coordinator.send(Welcome(1, (), (1,), ()))
        await coordinator.send(Probe(5))
        assert await coordinator.expect(Hello | Alive) == Alive(5)
        listener = Peer(context, zmq.SUB, 1, connect=coordinator.hello.address)
        listener.socket.subscribe(b"~1")
        assert (await coordinator.expect(Hello)).ready


async def test_the_oracle_repeats_its_answer_and_outlives_garbage(context):
    config = oracle_configs(PLAN)[0]
    async with serving(context, lambda place: serve_oracle(config, place, None)) as coordinator:
        await coordinator.send(Welcome(1, (), (), ()))
        await coordinator.expect(Hello, lambda hello: hello.ready)
        rude = Peer(context, zmq.DEALER, 0, connect=coordinator.hello.address)
        await rude.socket.send_multipart([b"no", b"", b"sense"])
        await rude.send(Ask(0.5, False), 1)
        await rude.expect(Answer)
        client = Peer(context, zmq.REQ, 1, connect=coordinator.hello.address)
        seen = set()
        for round in range(1, 40):
            answers = set()
            for retry in (False, True, True):
                await client.send(Ask(1.0, retry), round)
                answers.add((await client.expect(Answer)).answer)
            assert len(answers) == 1
            seen |= answers
        assert seen == {True, False}
    assert coordinator.bye.counts == {"rejected.malformed": 1}


def linked(speaker, listener):
    listener.connect(Connect("belief", 0, speaker.bind(ANY_PORT, [1])))
    while Subscribed(1) not in speaker.wait(30):
        pass


def test_a_listener_that_never_reads_neither_blocks_the_speaker_nor_queues_without_bound():
    with Sockets(0, "belief") as speaker, Sockets(1, "belief") as frozen:
        linked(speaker, frozen)
        for _ in range(2000):
            speaker.send(Transmit("belief", 0, b"B" + bytes(200_000), ()))
        kept = len(frozen.wait(30))
        while arrived := frozen.wait(0.2):
            kept += len(arrived)
        assert 0 < kept < 300


@pytest.mark.parametrize("floods", [False, True])
def test_an_awaited_peer_that_is_silent_or_floods_does_not_shut_out_the_others(floods):
    with (
        Sockets(COORDINATOR, "coordinator") as coordinator,
        Sockets(0, "belief") as speaker,
        Sockets(1, "belief", coordinator.bind(ANY_PORT, [1]), focus_seconds=0.2) as listener,
    ):
        linked(speaker, listener)
        listener.connect(Connect("coordinator", COORDINATOR))
        listener.send(Transmit("coordinator", COORDINATOR, b"Bhello", ()))
        (hello,) = coordinator.wait(30)
        assert listener.wait(0) == []  # this poll starts the focus
        coordinator.send(Transmit("coordinator", 1, b"Bpoll", hello.route))
        frames = []
        while b"Bpoll" not in frames:
            if floods:
                speaker.send(Transmit("belief", 0, b"Bnoise", ()))
            frames += [arrival.frame for arrival in listener.wait(30, [0])]
        assert frames.count(b"Bpoll") == 1 and set(frames) <= {b"Bpoll", b"Bnoise"}


def test_a_peer_whose_name_never_connects_does_not_stall_a_live_link():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        name = f"tcp://localhost:{mute.getsockname()[1]}"
        with Sockets(0, "belief") as speaker, Sockets(1, "belief", name) as listener:
            assert listener.connect(Connect("coordinator", COORDINATOR))
            assert not listener.connect(Connect("belief", 2, "nonsense"))
            linked(speaker, listener)
            speaker.send(Transmit("belief", 0, b"Bhello", ()))
            assert [arrival.frame for arrival in listener.wait(30)] == [b"Bhello"]


def test_a_port_in_use_is_explained():
    with Sockets(0, "belief") as first, Sockets(1, "belief") as second:
        address = first.bind(ANY_PORT, [])
        with pytest.raises(InputError, match=f"cannot listen on {address}"):
            second.bind(address, [])
