"""Traces, which say when each link is there: k7 files, lists of contacts and dynamic GEXF."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import pairwise, product
from statistics import median_low

from bisectnet.plan.resolved import AgentPlan
from bisectnet.plan.traces import Steps
from bisectnet.scenario.graph import columns
from bisectnet.scenario.graph.build import Builder, Graph, canonical
from bisectnet.scenario.graph.direction import KINDS
from bisectnet.scenario.graph.document import Document
from bisectnet.scenario.graph.gexf import read_gexf
from bisectnet.scenario.graph.rows import MISSING, Row, Table, number, strength, words
from bisectnet.scenario.graph.source import InputFile, counted
from bisectnet.scenario.graph.xmlwalk import Element, choice, root_tag, walk
from bisectnet.scenario.readings.cells import Cells, seconds

_K7_COLUMNS = ("datetime", "src", "dst", "pdr")
_LASTING = {"end", "endtime", "stop", "until", "terminus", "duration"}  # in a column's name
_ALWAYS = -math.inf, math.inf
_INSTANT = 1e-5  # seconds; more than the rounding of a time since 1970

Span = tuple[float, float]  # from and to, in seconds, with both ends


@dataclass
class Trace:
    graph: Graph  # every link that is ever there
    times: list[float]  # all that the file names, ascending
    # By (speaker, listener): spans with their chances. Where two share a round, the later holds.
    links: dict[tuple[str, str], list[tuple[float, float, float]]]

    def follow(
        self, agents: Sequence[AgentPlan], period: float | None, rounds: int, warnings: list[str]
    ) -> tuple[AgentPlan, ...]:
        """The agents with their links' steps, and with their mean chances as `delivery`."""
        period = period or median_low([b - a for a, b in pairwise(self.times)] or [1.0])
        length = self._round(self.times[-1], period)
        self.graph.reading += f", over {counted(length, 'round')} of {period:g} s"
        if rounds > length:
            warnings.append(
                f"network.trace ends with round {length:,} of {rounds:,}. After that no contact"
                " begins and no ratio changes; lower stop.rounds or timing.period"
            )
        followed = []
        for agent in agents:
            trace = tuple(self._steps(agents[j].id, agent.id, period) for j in agent.hears)
            means = tuple(_mean(steps, length) for steps in trace)
            followed.append(replace(agent, trace=trace, delivery=means))
        return tuple(followed)

    def _round(self, time: float, period: float) -> int:
        return int((max(time - self.times[0], 0) + _INSTANT / 2) / period) + 1

    def _steps(self, speaker: str, listener: str, period: float) -> Steps:
        changes: dict[int, float] = {}
        until = -math.inf
        for start, end, chance in sorted(self.links[speaker, listener], key=lambda span: span[0]):
            if end < until:
                continue
            first, until = self._round(start, period), end
            while changes and next(reversed(changes)) >= first:
                changes.popitem()
            changes[first] = chance
            if end < math.inf:
                changes[self._round(end, period) + 1] = 0.0
        steps = pairwise([(0, 0.0), *changes.items()])
        return tuple(step for (_, before), step in steps if step[1] != before)


def _mean(steps: Steps, length: int) -> float:
    lasting = pairwise([*steps, (length + 1, 0.0)])
    return max(round(sum(p * (b - a) for (a, p), (b, _) in lasting) / length, 6), 1e-6)


def read_trace(source: InputFile, placed: Graph | None) -> Trace:
    """`placed` has the agents and their positions, if those come from another file."""
    if source.text.lstrip().startswith("<"):
        kind, trace = "dynamic GEXF", _read_gexf(source)
    else:
        table = Table(replace(source, text=re.sub(r'\A\s*"?\{.*', "", source.text)))
        table.require_columns()
        table.drop_empty_columns()
        is_k7 = {"src", "dst", "pdr"} <= {cell.lower() for cell in table.head[0][1]}
        kind, trace = ("k7", _read_k7(table)) if is_k7 else ("contacts", _read_contacts(table))
    if not (trace.links and trace.times):
        raise source.error("it gives no link a time; name a graph that stays fixed as network.file")
    builder, agents = Builder(), placed or trace.graph
    for name in sorted(set(trace.graph) - set(agents))[:1]:
        raise source.error(f'agent "{name}" has no position; add it to network.positions')
    for name in agents:
        builder.agent(name)
    for speaker, listener in trace.links:
        builder.edge(speaker, listener, directed=True)
    graph = replace(agents, hears=builder.graph().hears)
    mutual = all((b, a) in trace.links for a, b in trace.links)
    source.read_as(f"a trace ({kind})", "undirected" if mutual else "directed", graph)
    return replace(trace, graph=graph)


def _timed_rows(
    table: Table, header: list[str], at: Sequence[int]
) -> list[tuple[float, int, list[str]]]:
    """Time, line and the cells `at`, by time. Those begin with the time and the link's ends."""
    rows: list[Row] = []
    for line, cells in table.rows(bool(header)):
        if len(cells) <= max(at) or any(cells[k].lower() in MISSING for k in at[:3]):
            problem = "a cell is missing; every row needs a time and two agents"
            raise table.source.error(problem + ", and its pdr" * (len(at) > 3), line)
        when, a, b, *rest = (cells[k] for k in at)
        rows.append((line, [when, _id(a), _id(b), *rest]))
    distinct = list({cells[0] for _, cells in rows})
    times = dict(zip(distinct, _seconds(distinct, header[at[0]] if header else ""), strict=True))
    timed = []
    for line, (written, *rest) in rows:
        if (time := times[written]) is None:
            remedy = "give seconds, or a date and time; without a header, in the first column"
            raise table.source.error(f'"{written[:40]}" is no time; {remedy}', line)
        timed.append((time, line, rest))
    return sorted(timed)


def _id(cell: str) -> str:
    """A table that went through floats has 7.0 for agent 7."""
    return cell[:-2] if cell.endswith(".0") and cell[:-2].isdigit() else cell


def _seconds(cells: list[str], name: str) -> list[float | None]:
    """Dates as programs write them are read at once, and others as in a recording."""
    if all(number(cell) is None for cell in cells[:20]):
        with suppress(ValueError):
            moments = map(datetime.fromisoformat, cells)
            return [moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() for moment in moments]
    times = seconds([(Cells(["\n".join(cells)]), name)]).tolist()
    return [time if math.isfinite(time) else None for time in times]


def _agents(names: Iterator[str]) -> Graph:
    """In the order of their numbers, if they have any."""
    return Graph(sorted(set(names), key=lambda n: (not n.isdigit(), n.isdigit() * len(n), n)), [])


def _read_k7(table: Table) -> Trace:
    """A link hops over the file's channels, so its chance is their mean ratio.

    As in the 6TiSCH simulator, a ratio is 0 until it is measured and then holds until the next,
    and the first sweep, which lasts until something is measured again, holds from the start.
    """
    source, header = table.source, [cell.lower() for cell in table.head[0][1]]
    if not set(_K7_COLUMNS) <= set(header):
        raise source.error(f"a k7 file needs the columns {', '.join(_K7_COLUMNS)}; name them")
    if source.keys.directed is False:
        raise source.error("a k7 file measures each way by itself; remove network.directed")
    wanted = [header.index(name) for name in (*_K7_COLUMNS, "channel") if name in header]
    rows = _timed_rows(table, header, wanted)
    channels = {name for *_, cells in rows for name in cells[3:] if name.lower() not in MISSING}
    ratios: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    links, sweeping = defaultdict(list), True
    for time, line, (a, b, written, *channel) in rows:
        if (ratio := strength(written)) is None or not 0 <= ratio <= 1:
            raise source.error(f'pdr is "{written[:40]}"; write a number from 0 to 1', line)
        known = ratios[a, b]
        for name in channels.intersection(channel) or channels or [""]:
            sweeping &= name not in known
            known[name] = ratio
        chance = round(sum(known.values()) / (len(channels) or 1), 4)
        if a != b and (chance or (a, b) in links):
            links[a, b].append((-math.inf if sweeping else time, math.inf, chance))
    agents = _agents(name for link in ratios for name in link)
    return Trace(agents, sorted({row[0] for row in rows}), links)


def _read_contacts(table: Table) -> Trace:
    source, first = table.source, table.head[0][1]
    header = first if all(time is None for time in _seconds(first[:1], "")) else []
    if header and not any(map(columns.is_time, header)) and any(map(str.isdigit, header)):
        header = []  # a row with its time in another place, which is refused below
    time = next((k for k, name in enumerate(header) if columns.is_time(name)), 0)
    others = [
        k for k in range(max(len(header), 3)) if k != time and "".join(header[k : k + 1] or "-")
    ]
    ends = (header and columns.named_ends(header, sure=True)) or others[:2]
    rows = _timed_rows(table, header, [time, *ends])
    for k, name in enumerate(header):
        if k not in (time, *ends) and _LASTING.intersection(words(name)):
            source.warn(
                f'the column "{name[:40]}" is not read, so each contact lasts for one round; give'
                " a row for each round of a contact, or the spans as dynamic GEXF"
            )
    a, b, c = ({cells[k] for _, cells in table.head[bool(header) :]} for k in range(3))
    if not header and len(a & b) > 1 and not c & (a | b):
        raise source.error(
            "its first two columns look like the agents, but the time comes first in a contact;"
            ' name the columns in a first line, such as "source target time"'
        )
    links = defaultdict(list)
    for moment, _, (one, other) in rows:
        for link in [(one, other), (other, one)][
            : (one != other) * (2 - bool(source.keys.directed))
        ]:
            links[link].append((moment, moment, 1.0))
    agents = _agents(name for *_, pair in rows for name in pair)
    return Trace(agents, sorted({row[0] for row in rows}), links)


def _read_gexf(source: InputFile) -> Trace:
    """A link is there while its edge and both of its nodes are."""
    if root_tag(source.text) != "gexf":
        raise source.error("this XML is not GEXF; export the trace as dynamic GEXF")
    graph, document = read_gexf(replace(source, _timed=True)), Document(source, "GEXF")
    owners: list[tuple[Element, list[Span]]] = []
    times: set[float] = set()
    for opens, element in walk(document, "gexf"):
        if opens and element.tag == "graph":
            kinds = KINDS | {"mixed": False}
            document.directed = bool(choice(document, element, "defaultedgetype", kinds))
        elif opens and element.tag in ("node", "edge"):
            owners.append((element, _spans(document, element, times)))
        elif opens and element.tag in ("spell", "slice") and owners:
            owners[-1][1].extend(_spans(document, element, times))
    present = {canonical(e.attributes["id"]): spans for e, spans in owners if e.tag == "node"}
    links = defaultdict(list)
    for edge, spans in ((e, spans) for e, spans in owners if e.tag == "edge"):
        a, b = (canonical(edge.attributes[end]) for end in ("source", "target"))
        said = source.keys.directed, choice(document, edge, "type", KINDS), document.directed
        directed = next(answer for answer in said if answer is not None)
        for three in product(*(each or [_ALWAYS] for each in (spans, present[a], present[b]))):
            start, end = max(span[0] for span in three), min(span[1] for span in three)
            for link in [(a, b), (b, a)][: (a != b and start <= end) * (2 - directed)]:
                links[link].append((start, end, 1.0))
    return Trace(graph, sorted(times), links)


def _spans(document: Document, element: Element, times: set[float]) -> list[Span]:
    """Those of its own attributes, as any version spells them. Their ends are added to `times`."""

    def moment(text: str | None, default: float) -> float:
        if not text or text.strip(" +-").lower() in ("inf", "infinity"):
            return default
        if (time := _seconds([text.strip()], "")[0]) is None:
            raise document.source.error(f'"{text[:40]}" is no time; correct it', element.line)
        times.add(time)
        return time

    given = element.attributes
    ends = re.findall(r"([^<\[(,;]+),([^\]),;]+)", given.get("intervals", ""))
    stamps = re.findall(r"[^<>\[\],;\s]+", given.get("timestamps", given.get("timestamp", "")))
    ends += [(stamp, stamp) for stamp in stamps]
    if given.keys() & {"start", "end", "startopen", "endopen"}:
        ends.append(tuple(given.get(key, given.get(f"{key}open")) for key in ("start", "end")))
    spans = [(moment(a, -math.inf), moment(b, math.inf)) for a, b in ends]
    if any(end < start for start, end in spans):
        raise document.source.error("a spell ends before it starts; correct it", element.line)
    return [(start, end - _INSTANT * ("endopen" in given)) for start, end in spans]
