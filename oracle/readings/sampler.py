"""The oracle's worker for sensors: it looks up a round's reading, and answers from that."""

from collections.abc import Callable
from pathlib import Path

from bisectnet.errors import BisectnetError, InputError
from bisectnet.inference.tracking.sensors import Instrument
from bisectnet.oracle.machine import Measure, Measured
from bisectnet.plan.roles import OracleConfig
from bisectnet.protocol.machine import Job, Outcome, Worker
from bisectnet.protocol.messages import Answer

from .misfits import Misfits, possible_readings
from .simulated import SimulatedReadings
from .supply import Supply


class Playback(Supply):
    def __init__(self, config: OracleConfig) -> None:
        from bisectnet.scenario.readings.files import read_recording  # agents are spared pydantic

        source, clients = config.clients[0].source, config.clients
        path = Path(config.common.folder, source.readings)
        kinds = [sensor.kind for sensor in config.common.search.sensors]
        recording = read_recording(path, config.sensor_ids, [], kinds)
        if recording.digest != source.digest:
            raise InputError(
                f"oracle.readings: {path} has changed since this run began; put it back as it"
                " was, or start a new run"
            )
        period = config.common.timing.period
        self._latest = {c.index: recording.latest(c.index, period) for c in clients}

    def reading(self, agent: int, round: int) -> float | None:
        return self._latest[agent].get(round)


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
        self._supply = open_supply(config, say)
        self._supply.start()

    def perform(self, job: Job) -> list[Outcome]:
        assert isinstance(job, Measure)
        sensor, reading = self._sensors[job.agent], self._supply.reading(job.agent, job.round)
        if reading is None:
            complaint = self._supply.complaint(job.agent)
            return [Measured(job, Answer(None, untestable=False), complaint=complaint)]
        self._misfits.note(job.agent, reading)
        answer = Answer(bool(sensor.wrapped(reading - job.query) <= 0), untestable=False)
        return [Measured(job, answer, number=reading if sensor.plan.answer == "reading" else None)]

    def close(self) -> None:
        self._supply.close()
