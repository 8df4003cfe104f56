"""Roles on two sites, with a slow and lossy link between them that they know nothing of."""

import json
import subprocess

import pytest
from namespaces import Host, Switch, need_root_and
from support import COMMAND, cli, read_until, rows, save, scenario, summary

ROUNDS = 75


def run_between_sites(folder, rounds):
    """A ring of four in which every link crosses. Returns the status that was seen under way."""
    file = save(folder, scenario("ring", 4, rounds=rounds))
    assert cli("keys", file, cwd=folder).returncode == 0
    with Switch() as switch:
        near, far = switch.add(Host("alpha")), switch.add(Host("beta"))
        switch.slow_down(far, milliseconds=80, jitter=20, loss_percent=2)
        address = f"{near.address}:7400"

        def start(host, name, *words, **options):
            key = "--key", f"keys/{name}.key"
            return host.box.start(*COMMAND, *words, *key, cwd=folder, text=True, **options)

        words = "coordinator", file, "--bind", address, "--out", "out"
        coordinator = start(near, "coordinator", *words, stderr=subprocess.PIPE)
        start(near, "oracle", "oracle", file, "--coordinator", address)
        for k, host in enumerate([near, far] * 2):
            start(host, f"agent-{k}", "agent", file, "--id", k, "--coordinator", address)
        read_until(coordinator.stderr, "agents alive")
        words = "status", address, "--json", "--wait", 60
        status = start(far, "agent-1", *words, stdout=subprocess.PIPE).stdout.read()
        said = coordinator.stderr.read()
        assert coordinator.wait() == 0, said
    return json.loads(status)


@pytest.mark.long
@pytest.mark.timeout(400)
def test_a_default_run_drops_nobody_and_uses_its_neighbours_messages(tmp_path):
    need_root_and("nft", "vde_switch", "wirefilter")
    status = run_between_sites(tmp_path, ROUNDS)
    trips = {role["role"]: role["round_trip"] for role in status["roles"]}
    assert trips["agent 1"] > 0.12 and status["grace"] > 0.5
    found = summary(tmp_path / "out")
    assert (found["away"], found["warnings"], found["answers"]) == ([], [], 4 * ROUNDS)
    assert sum(int(row["heard"]) for row in rows(tmp_path / "out")) >= 0.99 * 8 * ROUNDS
