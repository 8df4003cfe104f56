"""The oracle's worker for sensors: it looks up a round's reading, and answers from that."""

from collections.abc import Callable
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.oracle.machine import LeftOut, Measure, Measured
from bisectnet.plan.roles import OracleConfig
from bisectnet.protocol.machine import Job, Outcome, Worker
from bisectnet.protocol.messages import Answer

from .misfits import Misfits, possible_readings
from .newcomers import Newcomers
from .simulated import SimulatedReadings
from .supply import Supply


class Playback(Supply):
    def __init__(self, config: OracleConfig) -> None:
        from bisectnet.scenario.readings.files import digest_of  # agents are spared pydantic

        self._config, self._source = config, config.clients[0].source
        self._path = Path(config.common.folder, self._source.readings)
        if digest_of(self._path) != self._source.digest:
            raise InputError(
                f"oracle.readings: {self._path} has changed since this run began; put it back as"
                " it was, or start a new run"
            )

    def start(self) -> None:
        from bisectnet.scenario.readings.files import read_recording

        common, ids = self._config.common, self._config.sensor_ids
        kinds, tags = [sensor.kind for sensor in common.search.sensors], common.search.wanted_tags
        self._recording = read_recording(self._path, ids, [], kinds, tags, self._source.layout)
        self._rounds = self._recording.rounds(common.timing.period)

    def readings(self, agent: int, round: int) -> dict[str, float]:
        recording, (first, end) = self._recording, self._rounds.searchsorted([round, round + 1])
        own = first + (recording.sensors[first:end] == agent).nonzero()[0]
        return dict(zip(recording.tags[own].tolist(), recording.values[own].tolist(), strict=True))


def open_supply(config: OracleConfig, say: Callable[[str], None]) -> Supply:
    """Raises InputError if the readings cannot be had. It starts nothing."""
    kind = config.clients[0].source.kind
    if kind == "stream":
        from .stream import LiveStreams

        return LiveStreams(config, say)
    return Playback(config) if kind == "recording" else SimulatedReadings(config)


def check_sensors(config: OracleConfig) -> None:
    """Raise InputError if the readings cannot be had, or a user's kind of sensor fails."""
    search = config.common.search
    try:
        for client in config.clients:
            sensor = Instrument(search.sensors[client.index], config.common.folder)
            possible_readings(sensor, search)
    except BisectnetError as error:
        raise InputError(str(error)) from None
    open_supply(config, lambda text: None)


class Sampler(Worker):
    def __init__(self, config: OracleConfig, say: Callable[[str], None]) -> None:
        plans, folder = config.common.search.sensors, config.common.folder
        self._sensors = {c.index: Instrument(plans[c.index], folder) for c in config.clients}
        self._misfits = Misfits(self._sensors, config, say)
        self._supply, self._newcomers = open_supply(config, say), Newcomers(config.common)
        self._supply.start()

    def perform(self, job: Job) -> list[Outcome]:
        assert isinstance(job, Measure)
        too_old = self._supply.too_old()
        return [*self._measure(job), *([LeftOut(too_old)] if too_old else [])]

    def _measure(self, job: Measure) -> list[Outcome]:
        sensor, readings = self._sensors[job.agent], self._supply.readings(job.agent, job.round)
        if not readings:
            complaint = self._supply.complaint(job.agent)
            return [Measured(job, Answer(None, untestable=False), complaint=complaint)]
        asked = dict(job.tags)

        def answer(tag: str) -> tuple[float, bool, float | None]:
            query, reading = asked.get(tag, job.query), readings[tag]
            yes = bool(sensor.wrapped(reading - query) <= 0)
            return query, yes, reading if sensor.plan.answer == "reading" else None

        self._misfits.note(job.agent, readings[first := min(readings.keys() & asked or readings)])
        _, yes, number = answer(first)
        if not first:
            return [Measured(job, Answer(yes, untestable=False), number=number)]
        stays = self._newcomers.stays(job.round, readings, asked)
        tags = tuple((tag, *answer(tag), stay) for tag, stay in sorted(stays.items()))
        return [Measured(job, Answer(yes, untestable=False), tags=tags)]

    def close(self) -> None:
        self._supply.close()
