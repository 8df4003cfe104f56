"""Relay's gossip, on ledgers joined in memory."""

import random

import numpy as np
import pytest
from support import scenario

from bisectnet import Observation
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.rules.ledger import history_rounds
from bisectnet.rules.packing import PACKED
from bisectnet.scenario import load_plan


class Gossip:
    def __init__(self, **network):
        plan = load_plan(scenario(rule="relay") | {"network": network})
        self.hears = [agent.hears for agent in plan.agents]
        self.ledgers = [Learner(config).rule.ledger for config in agent_configs(plan)]
        self.known = [[] for _ in self.ledgers]
        self.round = self.largest = 0

    def play(self, rounds, arrives=lambda speaker, listener: True):
        for _ in range(rounds):
            self.round += 1
            for i in range(len(self.ledgers)):
                self.admit(i, [np.array([(i, self.round, 0.5, 0.2, 1)], PACKED).tobytes()])
            digests = [ledger.digest(self.round) for ledger in self.ledgers]
            self.largest = max(self.largest, *(len(digest.answers) for digest in digests))
            for i, ledger in enumerate(self.ledgers):
                heard = {j: digests[j] for j in self.hears[i] if arrives(j, i)}
                ledger.receive(heard, self.round)
                self.admit(i, [digest.answers for digest in heard.values()])

    def admit(self, i, batches):
        self.known[i] += (
            self.ledgers[i].admit(dict(enumerate(batches)))[["origin", "round"]].tolist()
        )

    def assert_all_have_each_once(self, first, last):
        size = len(self.ledgers)
        for known in self.known:
            assert len(known) == len(set(known))
            assert set(known) >= {(i, t) for i in range(size) for t in range(first, last + 1)}


@pytest.mark.parametrize("directed", [False, True])
def test_lost_messages_are_repaired(directed):
    gossip, rng = Gossip(topology="ring", size=6, directed=directed), random.Random(1)
    gossip.play(100, lambda j, i: rng.random() > 0.5)
    gossip.play(60)
    gossip.assert_all_have_each_once(1, 100)


@pytest.mark.parametrize("directed", [False, True])
def test_a_partition_is_made_good_once_it_heals(directed):
    gossip = Gossip(topology="ring", size=4, directed=directed)
    gossip.play(50, lambda j, i: (j < 2) == (i < 2))
    gossip.play(20)
    gossip.assert_all_have_each_once(1, 60)


def test_one_away_for_longer_than_the_history_gets_the_history():
    gossip, depth = Gossip(topology="line", size=2), history_rounds(2)
    gossip.play(depth + 100, lambda j, i: False)
    gossip.play(5)
    gossip.assert_all_have_each_once(110, depth + 100)
    assert (1, 50) not in gossip.known[0]


@pytest.mark.long
def test_messages_and_memory_stay_bounded_over_ten_thousand_rounds():
    gossip, rng = Gossip(topology="ring", size=3, directed=True), random.Random(2)
    gossip.play(10_000, lambda j, i: rng.random() > 0.2)
    depth = history_rounds(3)
    assert gossip.largest <= 2 * depth * 3 * PACKED.itemsize
    assert all(len(ledger._history) == depth for ledger in gossip.ledgers)
    gossip.assert_all_have_each_once(1, 9000)


def test_duplicates_in_any_order_are_admitted_once():
    gossip, rng = Gossip(topology="line", size=2), random.Random(3)
    answers = [np.array([(1, t, 0.5, 0.2, 1)], PACKED).tobytes() for t in range(1, 1500)] * 3
    rng.shuffle(answers)
    for start in range(0, len(answers), 7):
        gossip.admit(0, answers[start : start + 7])
    assert len(set(gossip.known[0])) == len(gossip.known[0]) >= history_rounds(2)


def test_agents_that_hold_one_belief_ask_different_questions_and_a_lone_one_its_median():
    for size in (1, 4):
        learners = list(
            map(Learner, agent_configs(load_plan(scenario("complete", size, rule="relay"))))
        )
        own = Observation(1, 0.5, True)
        digests = [learner.publish(own) for learner in learners]
        for i, learner in enumerate(learners):
            learner.update(own, {j: digests[j] for j in range(size) if j != i})
        levels = sorted(learner.belief.cdf(learner.query(2)) for learner in learners)
        assert len(set(levels)) == size and np.mean(levels) == pytest.approx(0.5)
