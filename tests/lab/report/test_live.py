"""The live view, over HTTP on loopback."""

import json
import os
import socket
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlsplit

import pytest
from support import rows, scenario
from test_report import made_up, step

import bisectnet
from bisectnet.errors import InputError
from bisectnet.lab.report import follower
from bisectnet.lab.report.live import serving
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan


def get(url, path, method="GET", **headers):
    with closing(HTTPConnection(urlsplit(url).netloc, timeout=60)) as connection:
        connection.request(method, path, headers=headers)
        reply = connection.getresponse()
        return reply.status, reply.read().decode()


def metrics(url):
    lines = [line for line in get(url, "/metrics")[1].splitlines() if not line.startswith("#")]
    return {name.removeprefix("bisectnet_"): float(v) for name, v in map(str.split, lines)}


def test_it_follows_a_run_on_real_processes_without_changing_it(tmp_path):
    written, folder, seen = scenario(size=3, rounds=8), tmp_path / "watched", []
    with serving(folder) as url:
        assert get(url, "/healthz")[0] == 503
        assert '"kind":"waiting"' in get(url, "/")[1]
        result = bisectnet.run(written, folder, progress=lambda _: seen.append(metrics(url)))
        assert get(url, "/healthz") == (200, "ok: round_limit\n")
        last = metrics(url)
    assert len(seen) == 8
    assert all(m["queries_total"] == 3 * m["round"] > 0 for m in seen)
    assert (last["estimate"], last["messages_heard_total"]) == (result.estimate, 48)
    assert last['status{status="round_limit"}'] == 1
    bisectnet.simulate(written, tmp_path / "unwatched")
    assert rows(folder) == rows(tmp_path / "unwatched")


def test_the_page_rests_between_builds_but_shows_the_end_at_once(tmp_path, monkeypatch):
    def shown():
        data = json.loads(get(url, "/data.json")[1])
        return data["rounds"], data["status"]

    monkeypatch.setattr(follower, "REST", 1e9)
    made_up(tmp_path, load_plan(scenario()), 1)
    with serving(tmp_path) as url, Record.open(tmp_path, write=True) as record:
        assert shown() == (1, "running")
        record.add_round(2, {0: step(2, counts={"rejected.stale": 3})}, 0)
        assert shown() == (1, "running")
        now = metrics(url)
        assert (now["round"], now["agents_alive"], now["queries_total"]) == (2, 1, 6)
        assert now['messages_rejected_total{kind="stale"}'] == 3
        record.set(status="converged")
        assert shown() == (2, "converged")
        record.seal()
        assert os.listdir(tmp_path) == ["run.sqlite"]


def test_it_serves_only_its_own_pages_to_its_own_host(tmp_path):
    with serving(made_up(tmp_path, load_plan(scenario()), 0)) as url:
        for host in ("localhost:8000", "127.0.0.1", "[::1]:80"):
            assert get(url, "/healthz", Host=host) == (200, "ok: running\n")
        for host in ("other.invalid", "localhost.invalid", "127.0.0.1.invalid:80", "[", ""):
            assert get(url, "/", Host=host)[0] == 403
        assert get(url, "/run.sqlite")[0] == get(url, "/../run.sqlite")[0] == 404
        assert get(url, "/", "POST")[0] == 501
        assert get(url, "/", "HEAD") == (200, "")
        assert metrics(url)["round"] == 0


def test_a_damaged_record_is_unhealthy(tmp_path):
    (tmp_path / "run.sqlite").write_text("not a database" * 20)
    with serving(tmp_path) as url:
        assert [get(url, path)[0] for path in ("/", "/healthz", "/metrics")] == [503] * 3


def test_a_busy_or_impossible_port_is_bad_input(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        for port in (taken.getsockname()[1], 70_000):
            with pytest.raises(InputError, match=f"port {port}"), serving(tmp_path, port=port):
                pass


def test_the_port_is_free_afterwards_even_if_a_forked_child_lives_on(tmp_path):
    ours, theirs = socket.socketpair()
    with ours, theirs:
        with serving(tmp_path) as url:
            if not (child := os.fork()):
                ours.close()
                theirs.send(b"!")
                theirs.recv(1)
                os._exit(0)
            ours.recv(1)
        with serving(tmp_path, port=urlsplit(url).port) as again:
            assert again == url
    os.waitpid(child, 0)
