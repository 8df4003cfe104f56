"""The shape of a scenario, and the range of each value by itself.

Each key also needs a line in meanings.toml, and each validator one in schema.py.
"""

import re
from typing import Annotated, Any, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, PlainValidator, TypeAdapter

from bisectnet.plan.resolved import (
    AWAY_SECONDS,
    MAX_AGENTS,
    MAX_CELLS,
    MIN_CELLS,
    FaultKind,
    LinkKind,
    OnCrash,
    OnTimeout,
)

MAX_ROUNDS = 10**9
MOST_TAGS = 1000
CODE = re.compile(r"\w+(\.\w+)*:\w+")  # how a scenario names the user's own code
_STRICT = ConfigDict(strict=True, allow_inf_nan=False)
_NUMBER, _NUMBERS = TypeAdapter(float, config=_STRICT), TypeAdapter(list[float], config=_STRICT)


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _text(value: Any) -> Any:
    return str(value) if type(value) is int else value


def _listed(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _share(value: Any) -> float:
    """A bare 5 could be meant as a percentage or as an amount, so it is refused."""
    found = re.fullmatch(r"(\d*\.?\d+(?:e-\d+)?) ?(%?)", str(value))
    if not (found and 0 < float(found[1]) < (1e6 if found[2] else 1)):
        raise ValueError("give a percentage above 0, such as 5%, or a share below 1, such as 0.05")
    return float(found[1]) / (100 if found[2] else 1)


def _duration(value: Any) -> float:
    if not (found := re.fullmatch(r"(\d*\.?\d+(?:e[-+]\d+)?) ?(s?|m|min|h)", str(value))):
        raise ValueError("give a number of seconds, or a time such as 20m or 1.5h")
    return float(found[1]) * {"m": 60, "min": 60, "h": 3600}.get(found[2], 1)


def _error_rate(value: Any) -> Any:
    if value != "unknown" and not (type(value) in (int, float) and 0 <= value < 0.5):
        raise ValueError('give a rate from 0 to just under 0.5, or "unknown"')
    return value


def _speed(value: Any) -> Any:
    if value != "unknown" and not (type(value) in (int, float) and 0 <= value <= 1e30):
        raise ValueError('give a number that is 0 or more, or "unknown"')
    return value


def _two_rates(value: Any) -> Any:
    rates = value if isinstance(value, list) else [value, value]
    if len(rates) != 2 or not all(type(r) in (int, float) and 0 <= r <= 1 for r in rates):
        raise ValueError("give a rate from 0 to 1, or two as [false_yes, false_no]")
    return rates


def _prior(value: Any) -> Any:
    if value not in ("flat", None) and not isinstance(value, dict):
        raise ValueError('give "flat", or a table such as {edges = [0, 0.5, 1], mass = [3, 1]}')
    return None if value == "flat" else value


def _along_axes(value: Any) -> Any:
    return (_NUMBERS if isinstance(value, list) else _NUMBER).validate_python(value)


def _column(value: Any) -> Any:
    value = _whole(value)
    if not (value and (isinstance(value, str) or (type(value) is int and value > 0))):
        raise ValueError("give a column's name in quotes, or its number, counting from 1")
    return value


def _in_order(value: Any) -> Any:
    """A list says what each column is; "" is one that is not read."""
    if not (isinstance(value, list) and all(isinstance(name, str) for name in value)):
        return value
    times = [k for k, name in enumerate(value, 1) if name == "time"]
    return {name: times if name == "time" else k for k, name in enumerate(value, 1) if name}


def _command(value: Any) -> Any:
    if (
        not isinstance(value, list)
        or not value
        or value[0] == ""
        or "\0" in "".join(map(str, value))
    ):
        raise ValueError('no shell reads it, so give a list of words, as ["./probe.sh", "{x}"]')
    return list(map(_text, value))


Whole = Annotated[int, BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1, le=MAX_AGENTS)]
Round = Annotated[Whole, Field(ge=1, le=MAX_ROUNDS)]
Seed = Annotated[Whole, Field(ge=-(2**63), lt=2**64)]
Name = Annotated[str, BeforeValidator(_text), Field(min_length=1)]
Pair = Annotated[list[Name], Field(min_length=2, max_length=2)]
Chance = Annotated[float, Field(ge=0, le=1)]
Positive = Annotated[float, Field(gt=0)]
Drift = Annotated[float, Field(ge=0)]
Size = Annotated[float, Field(ge=0, le=1e30)]
Level = Annotated[float, Field(ge=-1e30, le=1e30)]
End = Annotated[float | list[float], PlainValidator(_along_axes)]
Seconds = Annotated[float, Field(ge=0.001, le=1e9)]
Column = Annotated[int | str, BeforeValidator(_column)]
GraphFormat = Literal[
    "edges", "matrix", "adjlist", "graphml", "gexf", "gml", "json", "mtx", "pajek"
]
Topology = Literal[
    "erdos-renyi", "ring", "line", "star", "complete", "grid", "geometric", "small-world"
]


class StrictTable(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False)


class SearchTable(StrictTable):
    space: Literal["real", "log", "integer", "list"] | None = None
    low: End | None = None
    high: End | None = None
    drift: Drift = 0.0
    speed: Annotated[float | Literal["unknown"], BeforeValidator(_speed)] = 0.0
    tags: Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)] | None = None
    most_tags: Annotated[Whole, Field(ge=1, le=MOST_TAGS)] = 32
    rooms: Name | None = None
    away: Seconds = AWAY_SECONDS
    labels: str | list[Name] | None = None
    git: str | None = None
    paths: Annotated[list[Name], BeforeValidator(_listed)] = []
    first_parent: bool = False
    keep_order: bool = False
    max_cells: Annotated[Whole, Field(ge=MIN_CELLS, le=MAX_CELLS)] = 512
    rates: Literal["shared", "per-agent"] = "shared"
    known: Annotated[list[Any], BeforeValidator(_listed)] = []
    response: Literal["step", "learnt"] | None = None
    checked: bool | None = None
    controls: bool = True
    log: bool = False


class NetworkTable(StrictTable):
    topology: Topology | None = None
    size: Count | None = None
    p: Chance | None = None
    radius: Positive | None = None
    rows: Count | None = None
    columns: Count | None = None
    degree: Count | None = None
    rewire: Chance | None = None
    seed: Seed | None = None
    file: str | None = None
    trace: str | None = None
    positions: str | None = None
    matrix: list[list[Chance]] | None = None
    nodes: list[Name] | None = None
    edges: list[Pair] | None = None
    coordinates: dict[str, Annotated[list[float], Field(min_length=2, max_length=3)]] | None = None
    directed: bool | None = None
    format: GraphFormat | None = None
    encoding: str | None = None
    header: bool | None = None
    ends: Annotated[list[Column], Field(min_length=2, max_length=2)] | None = None
    delivery: Column | None = None
    min_delivery: Chance | None = None
    weights: Literal["equal", "tuned"] = "equal"


class ColumnsTable(StrictTable):
    time: Annotated[list[Column], BeforeValidator(_listed), Field(max_length=4)] | None = None
    sensor: Column | None = None
    tag: Column | None = None
    reading: Column | None = None


class SourceTable(StrictTable):
    simulated: bool = False
    command: Annotated[list[str], BeforeValidator(_command)] | None = None
    build: str | None = None
    python: str | None = None
    prompt: bool = False
    reverse: bool | None = None
    timeout: Seconds | None = None
    on_timeout: OnTimeout | None = None
    on_crash: OnCrash | None = None
    bad_if: Name | None = None
    stream: Annotated[list[str], BeforeValidator(_command)] | None = None
    format: Name | None = None
    pattern: Name | None = None
    columns: Annotated[ColumnsTable | None, BeforeValidator(_in_order)] = None
    missing: Annotated[list[float], BeforeValidator(_listed)] | None = None


class OracleTable(SourceTable):
    target: Any = None
    true_drift: Drift | None = None
    track: str | None = None
    readings: Name | None = None
    truth: Name | None = None
    sensing_range: Positive | None = None
    parallel: Count | None = None
    in_place: bool = False
    measure: bool | str | None = None
    limit: float | None = None
    worse: Literal["higher", "lower"] | None = None
    min_change: Annotated[float, BeforeValidator(_share)] | None = None
    warmup: Annotated[int, Field(ge=0, le=1000)] | None = None


class AxisPriorTable(StrictTable):
    edges: list[float] | None = None
    mass: list[Positive] | None = None
    density: list[Positive] | None = None


class PriorTable(AxisPriorTable):
    x: Annotated[AxisPriorTable | None, BeforeValidator(_prior)] = None
    y: Annotated[AxisPriorTable | None, BeforeValidator(_prior)] = None
    z: Annotated[AxisPriorTable | None, BeforeValidator(_prior)] = None


class SensorTable(StrictTable):
    kind: str | None = None
    answer: Literal["bit", "reading"] | None = None
    height: Level | None = None
    noise: Annotated[Size, Field(ge=1e-30)] | None = None
    bias: Size | None = None
    shared_bias: Size | None = None
    persistence: Seconds | None = None
    wild: Annotated[float, Field(ge=0, le=0.9)] | None = None
    sway: Size | None = None
    offset: Level | None = None
    scale: Level | None = None
    power: Level | None = None
    path_loss: Annotated[Size, Field(gt=0)] | None = None
    map: Name | None = None
    options: dict[str, Any] = {}


class AgentTable(StrictTable):
    error: Annotated[float | Literal["unknown"], BeforeValidator(_error_rate)] | None = None
    true_error: Annotated[list[float], BeforeValidator(_two_rates)] | None = None
    self_reliance: Annotated[float, Field(gt=0, le=1)] | None = None
    prior: Annotated[PriorTable | None, BeforeValidator(_prior)] = None
    service: Annotated[str, Field(pattern=r"^[a-z0-9]([a-z0-9-]{0,38}[a-z0-9])?$")] | None = None
    oracle: SourceTable | None = None
    sensor: SensorTable | None = None


class StopTable(StrictTable):
    rounds: Round = 200
    tolerance: Annotated[float, Field(ge=0)] | None = None
    confidence: Annotated[float, Field(gt=0, lt=1)] = 0.95
    relative: bool = False
    half_zone: bool | None = None
    max_time: Annotated[Positive, BeforeValidator(_duration)] | None = None


class TimingTable(StrictTable):
    grace: Seconds | None = None
    timeout: Seconds | None = None
    patience: Seconds | None = None
    startup: Seconds | None = None
    barrier: bool = True
    lockstep: bool = True
    finish_tests: bool = False
    period: Seconds | None = None


class ExpectTable(StrictTable):
    error_below: Positive | None = None
    converged_by: Round | None = None
    interval_holds: bool = False
    agree: bool = False
    coverage_above: Annotated[float, Field(ge=0, lt=1)] | None = None
    recovers_within: Round | None = None


class FaultTable(StrictTable):
    kind: FaultKind
    name: Name | None = None
    agents: Annotated[list[Name], BeforeValidator(_listed), Field(min_length=1)] | None = None
    between: Annotated[list[Pair], Field(min_length=1)] | None = None
    from_round: Round = 1
    to_round: Round | None = None
    probability: Chance = 1.0
    links: Annotated[list[LinkKind], BeforeValidator(_listed), Field(min_length=1)] = ["belief"]
    direction: Literal["both", "in", "out"] = "both"
    burst: Annotated[float, Field(ge=1)] | None = None
    loss_good: Chance = 0.0
    loss_bad: Chance = 1.0
    seconds: Seconds | None = None
    jitter: Annotated[float, Field(ge=0, le=1e9)] = 0.0
    process: Literal["agent", "oracle", "coordinator"] = "agent"
    answer: bool = True
    offset: Annotated[float, Field(ge=-1e10, le=1e10)] = 0.0
    step: Annotated[float, Field(ge=-1e10, le=1e10)] = 0.0
    drift: Annotated[float, Field(ge=-0.9, le=9)] = 0.0
    value: Any = None


class Scenario(StrictTable):
    folder: Name = "."
    seed: Seed = 1
    rule: str = "linear"
    rule_options: dict[str, Any] = {}
    search: SearchTable = SearchTable()
    network: NetworkTable = NetworkTable()
    sensor: SensorTable | None = None
    defaults: AgentTable = AgentTable()
    agents: dict[str, AgentTable] = {}
    oracle: OracleTable = OracleTable()
    stop: StopTable = StopTable()
    timing: TimingTable = TimingTable()
    expect: ExpectTable = ExpectTable()
    faults: Annotated[list[FaultTable], Field(max_length=1000)] = []
