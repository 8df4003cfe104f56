"""DISROPT's Consensus on a 512-vector and a ring of degree 4. Run by rounds.py, under mpiexec."""

import time

import numpy as np
from disropt.agents import Agent
from disropt.algorithms import Consensus
from mpi4py import MPI

ROUNDS = 100

world = MPI.COMM_WORLD
rank, size = world.Get_rank(), world.Get_size()
neighbours = [(rank + offset) % size for offset in (-2, -1, 1, 2)]
agent = Agent(
    in_neighbors=neighbours,
    out_neighbors=neighbours,
    auto_local=True,
    in_weights=[0.1 if j in neighbours else 0.6 * (j == rank) for j in range(size)],
)
consensus = Consensus(agent, np.random.default_rng(rank).random(512), enable_log=False)
consensus.run(iterations=5)
world.Barrier()
start = time.perf_counter()
consensus.run(iterations=ROUNDS)
world.Barrier()
if rank == 0:
    print((time.perf_counter() - start) / ROUNDS)
