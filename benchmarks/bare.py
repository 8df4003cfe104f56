"""The limit for a networked round: the same processes, links, sockets and barrier, and no more.

Each agent asks an oracle, publishes 4 KB, hears its in-neighbours and reports. Nothing is decoded,
checked, computed or recorded. With `arithmetic`, the agents send their beliefs' raw bytes instead
and apply the paper's rule to them, which shows what the mathematics alone adds.
"""

import itertools
import multiprocessing
import os
import tempfile
import time

import numpy as np
import zmq

from bisectnet import Belief, mixture
from bisectnet.plan.resolved import Plan
from bisectnet.plan.roles import Client
from bisectnet.plan.scene import Scene

MESSAGE = bytes(4096)


def seconds_per_round(plan: Plan, warm_up: int, rounds: int, arithmetic: bool = False) -> float:
    fork = multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder:
        base = f"ipc://{folder}/"
        processes = [fork.Process(target=_oracle, args=(base,))] + [
            fork.Process(target=_agent, args=(base, plan, index, arithmetic))
            for index in range(len(plan.agents))
        ]
        try:
            for process in processes:
                process.start()
            return _coordinate(base, len(plan.agents), warm_up, rounds)
        finally:
            for process in processes:
                if process.pid:
                    process.kill()
                    process.join()


def _server(context: zmq.Context[zmq.Socket[bytes]], kind: int, address: str) -> zmq.Socket[bytes]:
    socket = context.socket(kind)
    socket.backlog, socket.linger = 4096, 0
    if kind == zmq.XPUB:
        socket.xpub_verbose = 1
    socket.bind(address)
    return socket


def _coordinate(base: str, size: int, warm_up: int, rounds: int) -> float:
    with zmq.Context() as context, _server(context, zmq.ROUTER, base + "coordinator") as router:
        agents = [router.recv_multipart()[0] for _ in range(size)]
        start = 0.0
        for round in range(warm_up + rounds):
            if round == warm_up:
                start = time.perf_counter()
            for agent in agents:
                router.send_multipart((agent, b"open"))
            for _ in agents:
                router.recv_multipart()
        return (time.perf_counter() - start) / rounds


def _oracle(base: str) -> None:
    router = _server(zmq.Context(), zmq.ROUTER, base + "oracle")
    while True:
        router.send_multipart(router.recv_multipart())


def _agent(base: str, plan: Plan, index: int, arithmetic: bool) -> None:
    speakers = plan.agents[index].hears
    if hasattr(os, "SCHED_BATCH"):  # as the real agents do
        os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
    context = zmq.Context()
    publisher = _server(context, zmq.XPUB, f"{base}{index}")
    coordinator, oracle = context.socket(zmq.DEALER), context.socket(zmq.REQ)
    coordinator.connect(base + "coordinator")
    oracle.connect(base + "oracle")
    subscribers = [context.socket(zmq.SUB) for _ in speakers]
    for subscriber, speaker in zip(subscribers, speakers, strict=True):
        subscriber.subscribe(b"")
        subscriber.connect(f"{base}{speaker}")
    for _ in plan.listeners[index]:
        publisher.recv()
    belief = Belief.flat(plan.search.low, plan.search.high)
    for round in itertools.count(1):
        coordinator.send(b"report")
        coordinator.recv()
        oracle.send(b"question")
        oracle.recv()
        publisher.send(belief.edges.tobytes() + belief.mass.tobytes() if arithmetic else MESSAGE)
        heard = [subscriber.recv() for subscriber in subscribers]
        if arithmetic:
            belief = _update(belief, heard, plan, index, round)


def _update(belief: Belief, heard: list[bytes], plan: Plan, index: int, round: int) -> Belief:
    agent, query = plan.agents[index], belief.median()
    assert plan.target is not None and agent.error is not None
    answer = Scene.of(plan).answer(Client(index, agent.id, agent.source), round, 0, query)
    beliefs = [belief.observe(query, answer, agent.error)]
    for numbers in map(np.frombuffer, heard):
        split = len(numbers) // 2 + 1
        beliefs.append(Belief(numbers[:split], numbers[split:]))
    return mixture(beliefs, [agent.self_reliance, *agent.weights]).merged(plan.search.max_cells)
