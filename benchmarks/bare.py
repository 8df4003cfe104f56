"""The limit for a networked round: the same processes, links, sockets and barrier, and no more.

Each agent asks an oracle, publishes 4 KB, hears its in-neighbours and reports. Nothing is decoded,
checked, computed or recorded.
"""

import multiprocessing
import os
import tempfile
import time
from collections.abc import Sequence

import zmq

from bisectnet.plan import Plan

MESSAGE = bytes(4096)


def seconds_per_round(plan: Plan, warm_up: int, rounds: int) -> float:
    fork = multiprocessing.get_context("fork")
    with tempfile.TemporaryDirectory() as folder:
        base = f"ipc://{folder}/"
        processes = [fork.Process(target=_oracle, args=(base,))] + [
            fork.Process(target=_agent, args=(base, i, agent.hears, len(plan.listeners[i])))
            for i, agent in enumerate(plan.agents)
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


def _agent(base: str, index: int, speakers: Sequence[int], listeners: int) -> None:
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
    for _ in range(listeners):
        publisher.recv()
    while True:
        coordinator.send(b"report")
        coordinator.recv()
        oracle.send(b"question")
        oracle.recv()
        publisher.send(MESSAGE)
        for subscriber in subscribers:
            subscriber.recv()
