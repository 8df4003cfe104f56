"""Gossip: one question and one pair in each round."""

import pytest
from support import rows, scenario

import bisectnet
from bisectnet import Observation
from bisectnet.plan.roles import agent_configs
from bisectnet.rules.learner import Learner
from bisectnet.scenario import load_plan


@pytest.mark.parametrize("seed", range(6))
def test_the_pair_take_one_mixture_by_the_askers_self_reliance(seed):
    shares = [0.3, 0.5, 0.6, 0.9]
    agents = {str(i): {"self_reliance": share} for i, share in enumerate(shares)}
    plan = load_plan(scenario("line", 4, rule="gossip", agents=agents), seed=seed)
    learners = list(map(Learner, agent_configs(plan)))
    own = [Observation(1, each.query(1), None if each.asleep else True) for each in learners]
    sent = [each.publish(mine) for each, mine in zip(learners, own, strict=True)]
    for each, mine, agent in zip(learners, own, plan.agents, strict=True):
        each.update(mine, {j: sent[j] for j in agent.hears if sent[j]})
    (asker,) = (i for i, each in enumerate(learners) if not each.asleep)
    (partner,) = (j for j, belief in enumerate(sent) if belief and j != asker)
    assert partner in plan.agents[asker].hears
    expected = [0.5 + 0.3 * shares[asker] * (i in (asker, partner)) for i in range(4)]
    assert [each.belief.cdf(0.5) for each in learners] == pytest.approx(expected)


@pytest.mark.parametrize("timing", [{}, {"barrier": False, "period": 1}])
def test_gossip_converges_with_one_question_in_each_round(timing, tmp_path):
    written = scenario("ring", 4, 0.1, 400, 0.02, rule="gossip", timing=timing)
    result = bisectnet.simulate(written, tmp_path)
    assert result.status == "converged" and result.low <= result.target <= result.high
    assert [int(row["round"]) for row in rows(tmp_path)] == [*range(1, result.rounds + 1)]
