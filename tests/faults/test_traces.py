"""Links that follow a trace, and faults of single links."""

import gzip
from collections import Counter

import numpy as np
import pytest
from support import rows, scenario

import bisectnet
from bisectnet.errors import InputError
from bisectnet.faults.links import deliveries
from bisectnet.lab.simulator import Simulation
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan

K7 = """{"node_count": 3, "channels": [11, 12], "start_date": "2020-01-01T00:00:00.0"}
datetime,src,dst,channel,mean_rssi,pdr,tx_count
2020-01-01T00:00:00.0,0,1,11,-70,1.0,100
2020-01-01T00:00:05.0,1,0,11,-80,0.5,100
2020-01-01T00:00:20.0,0,1,12,-70,0.6,100
2020-01-01T00:16:40.0,0,1,11,-90,0.2,100
2020-01-01T00:16:40.0,10,1,,-70,0.9,100
2020-01-01T00:33:19.0,1,0,12,-70,0.5,100
"""
GEXF = """<gexf><graph mode="dynamic" defaultedgetype="%s"><nodes>
<node id="a"/><node id="b" %s/></nodes><edges>
<edge source="a" target="b" %s>%s</edge></edges></graph></gexf>"""


def traced(folder, text, period=10, rounds=8, network=None, **more):
    (folder / "trace").write_bytes(text if isinstance(text, bytes) else text.encode())
    written = {"network": {"trace": str(folder / "trace")} | (network or {})}
    return written | {"timing": {"period": period}, "stop": {"rounds": rounds}} | more


def chances(written):
    plan = load_plan(written)
    rounds = range(1, plan.stop.rounds + 1)
    table = [[plan.agents[i].chance(j, t) for t in rounds] for j, i in plan.links()]
    assert deliveries(plan, rounds[2:]).T.tolist() == [row[2:] for row in table]
    names = [plan.agents[j].id + ">" + plan.agents[i].id for j, i in plan.links()]
    return dict(zip(names, table, strict=True))


def up(written):
    return {link: (np.flatnonzero(row) + 1).tolist() for link, row in chances(written).items()}


def heard(written):
    with Record.create(None, load_plan(written)) as record:
        Simulation(record).run()
        reports = {t: record.reports(t) for t in range(1, record.rounds + 1)}
    return {(t, j, i) for t, own in reports.items() for i, r in own.items() for j in r.heard}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_k7_link_has_the_mean_of_its_channels(tmp_path, pack):
    assert chances(traced(tmp_path, pack(K7.encode()), period=500, rounds=4)) == {
        "1>0": [0.25, 0.25, 0.25, 0.5],
        "0>1": [0.8, 0.8, 0.4, 0.4],
        "10>1": [0, 0, 0.9, 0.9],
    }


def test_messages_arrive_at_the_ratios(tmp_path):
    """Each bound is over 4.5 standard deviations: false alarms on under 1 seed in 50,000."""
    counts = Counter((t > 200, j, i) for t, j, i in heard(traced(tmp_path, K7, 5, 400)))
    assert abs(counts[False, 0, 1] - 160) < 27 and abs(counts[True, 0, 1] - 80) < 32
    assert counts[False, 2, 1] == 0 and counts[True, 2, 1] > 158


@pytest.mark.parametrize(
    "text",
    [
        "time,,source,target\n0,,a,b\n30,,a,b\n40,,b,c\n",
        "100 a b\n139 b a\n140 b c\n",
        "140\tb\tc\t1A\t2B\n100\ta\tb\t1A\t1A\n130\ta\tb\t1A\t1A\n",
        "source,target,time\na,b,0\na,b,30\nc,b,49.9\n",
        ",contact_time,day,id1,id2\n0,0,1,a,b\n1,30,1,a,b\n2,40,1,b,c\n",
        "t;i;j\n2020-01-01 10:00:00;a;b\n2020-01-01 10:00:31;a;b\n2020-01-01 10:00:40;b;c\n",
    ],
)
def test_a_contact_links_a_pair_for_its_round(tmp_path, text):
    assert up(traced(tmp_path, text)) == {"a>b": [1, 4], "b>a": [1, 4], "b>c": [5], "c>b": [5]}


@pytest.mark.parametrize(("column", "warned"), [("end", 1), ("duration_s", 1), ("day", 0)])
def test_it_is_said_that_a_contacts_length_is_not_read(tmp_path, column, warned):
    plan = load_plan(traced(tmp_path, f"start,{column},source,target\n0,50,a,b\n70,90,a,b\n"))
    assert sum(f'"{column}" is not read' in text for text in plan.warnings) == warned


@pytest.mark.parametrize(
    ("node", "edge", "inner", "rounds"),
    [
        ("", 'start="0" end="20"', "", [1, 2, 3]),
        ("", 'start="0" endopen="20"', "", [1, 2]),
        ("", "", '<spells><spell start="5" end="6"/><spell start="65"/></spells>', [1, 7, 8]),
        (
            "",
            "",
            '<spells><spell start="0" end="35"/><spell start="2" end="3"/></spells>',
            [1, 2, 3, 4],
        ),
        ("", 'timestamps="&lt;[1.0, 31.0]&gt;"', "", [1, 4]),
        ("", 'intervals="&lt;[0, 5]; [40, 55]&gt;"', "", [1, 5, 6]),
        ("", 'start="2020-01-01T00:00:00" end="2020-01-01T00:00:15"', "", [1, 2]),
        ('start="20" end="100"', 'start="0" end="45"', "", [3, 4, 5]),
    ],
)
def test_gexf_spells(tmp_path, node, edge, inner, rounds):
    assert up(traced(tmp_path, GEXF % ("directed", node, edge, inner))) == {"a>b": rounds}
    assert up(traced(tmp_path, GEXF % ("undirected", node, edge, inner)))["b>a"] == rounds


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("0 a b\n5 a\n", "line 2: a cell is missing"),
        ("0 a b\n4 a b\nsoon a b\n", 'line 3: "soon" is no time'),
        ("1 2 100\n2 3 200\n3 1 300\n", "the time comes first"),
        (K7.replace("0.6", "60"), 'line 5: pdr is "60"'),
        (GEXF % ("directed", "", "", ""), "gives no link a time"),
        (gzip.compress(K7.encode())[:-20], "damaged or incomplete"),
    ],
)
def test_bad_traces(tmp_path, text, words):
    with pytest.raises(InputError, match=f"network.trace: .*{words}"):
        load_plan(traced(tmp_path, text))


def test_relay_carries_answers_across_contacts_that_never_meet(tmp_path):
    """Only "a" has answers. It meets "b" for one round, and much later "b" meets "c" for one."""
    silent = [{"kind": "silent", "agents": ["b", "c"]}]
    written = traced(tmp_path, "0 c d\n39 a b\n69 b c\n", 1, 70, rule="relay", faults=silent)
    bisectnet.simulate(written | {"defaults": {"error": 0.05}}, tmp_path / "out")
    steps = {(int(row["round"]), row["agent"]): row for row in rows(tmp_path / "out")}
    assert {key for key, row in steps.items() if row["heard"] != "0"} == {
        (1, "c"), (1, "d"), (40, "a"), (40, "b"), (70, "b"), (70, "c"),
    }  # fmt: skip
    assert float(steps[70, "c"]["median"]) == pytest.approx(float(steps[40, "a"]["median"]), 1e-6)


def test_nobody_waits_for_a_link_that_is_down(tmp_path):
    with Record.create(None, load_plan(traced(tmp_path, "0 a b\n500 a b\n", rounds=50))) as record:
        simulation = Simulation(record)
        simulation.run()
        (slowest,) = record.connection.execute("SELECT max(seconds) FROM rounds").fetchone()
    assert slowest < record.plan.timing.grace  # on the virtual clock


def test_sensors_take_positions_from_one_file_and_links_from_another(tmp_path):
    (tmp_path / "places.csv").write_text("id,x,y\na,0,0\nb,9,0\nc,0,9\n")
    more = {"sensor": {"kind": "range"}, "search": {"low": [0, 0], "high": [9, 9]}}
    network = {"positions": str(tmp_path / "places.csv")}
    written = traced(tmp_path, "0 a b\n4 a b\n", 2, 3, network, rule="relay", **more)
    assert heard(written) == {(1, 0, 1), (1, 1, 0), (3, 0, 1), (3, 1, 0)}


def test_relay_crosses_contacts_with_no_barrier(tmp_path):
    silent = [{"kind": "silent", "agents": ["b", "c"]}]
    written = traced(tmp_path, "0 c d\n19 a b\n29 b c\n", 1, 32, rule="relay", faults=silent)
    written["timing"]["barrier"] = False
    agents = bisectnet.simulate(written | {"defaults": {"error": 0.05}}, tmp_path / "out").summary[
        "agents"
    ]
    assert agents["c"]["high"] - agents["c"]["low"] < 0.05


def test_between_strikes_single_links():
    whole = heard(scenario(size=4, rounds=1))
    cut = {"kind": "partition", "between": [["0", "1"]]}
    assert whole - heard(scenario(size=4, rounds=1, faults=[cut])) == {(1, 0, 1), (1, 1, 0)}
    one_way = [cut | {"direction": "out"}]
    assert whole - heard(scenario(size=4, rounds=1, faults=one_way)) == {(1, 0, 1)}
    with pytest.raises(InputError, match='no link joins "0" and "2"'):
        load_plan(scenario(size=4, faults=[cut | {"between": [[0, 2]]}]))


def test_a_named_fault_keeps_its_draws():
    drop, other = {"kind": "drop", "probability": 0.5}, {"kind": "duplicate"}
    assert heard(scenario(faults=[drop])) != heard(scenario(faults=[other, drop]))
    drop["name"] = "rain"
    assert heard(scenario(faults=[drop])) == heard(scenario(faults=[other, drop]))
    with pytest.raises(InputError, match='another fault is called "rain"'):
        load_plan(scenario(faults=[drop, drop]))
