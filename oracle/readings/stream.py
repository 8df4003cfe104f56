"""Live readings: the lines of a long-running command, which is started again whenever it ends."""

import math
import shlex
import shutil
import subprocess
import threading
import time
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path
from typing import IO

from bisectnet.errors import InputError
from bisectnet.oracle.group import Group, ending
from bisectnet.plan.resolved import Source
from bisectnet.plan.roles import OracleConfig
from bisectnet.scenario.readings.lines import LineReader, NoReading, Reading

from .clocks import DeviceClock
from .supply import Supply

_LONGEST_LINE = 1 << 16
_MOST_TAGS = 4096  # that are kept for a sensor between two rounds
_FRESH_PERIODS = 2.0  # a round may be a little late, and still take its period's reading
_TIE = 1e-3  # seconds within which the later line counts as the later reading
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0  # seconds before a stream is started again
_QUIET_SECONDS = 10.0  # without any reading, before the user is told
_REPEAT_SECONDS = 60.0  # before a remark is made again; the wait doubles each time
_CHECK_THE_STREAM = "run it by hand, and check that it flushes each line"


class LiveStreams(Supply):
    """One process for each command that the oracle's agents name."""

    def __init__(self, config: OracleConfig, say: Callable[[str], None]) -> None:
        served: dict[Source, list[int]] = {}
        for client in config.clients:
            served.setdefault(client.source, []).append(client.index)
        self._streams = [Stream(source, config, own, say) for source, own in served.items()]
        self._of = {agent: stream for stream in self._streams for agent in stream.agents}

    def start(self) -> None:
        for stream in self._streams:
            stream.start()

    def readings(self, agent: int, round: int) -> dict[str, float]:
        return self._of[agent].take(agent)

    def too_old(self) -> int:
        return sum(stream.too_old for stream in self._streams)

    def complaint(self, agent: int) -> str:
        return self._of[agent].complaint()

    def close(self) -> None:
        for stream in self._streams:
            stream.close()


class Stream(threading.Thread):
    """Keeps each sensor's latest reading of each tag, and no more."""

    def __init__(
        self,
        source: Source,
        config: OracleConfig,
        agents: Sequence[int],
        say: Callable[[str], None],
    ) -> None:
        super().__init__(daemon=True)
        command, folder = source.command, config.common.folder
        program = command[0]
        if not shutil.which(str(Path(folder, program)) if "/" in program else program):
            raise InputError(
                f'oracle.stream: cannot run "{program}"; give a program on the PATH, or the path of'
                " an executable file, and each argument separately"
            )
        self.agents, self._command, self._folder, self._say = agents, command, folder, say
        # By agent and tag: when it was taken, and its value.
        self._latest: dict[int, dict[str, tuple[float, float]]] = {}
        # By sensor and tag, since the time may be either's.
        self._clock = lru_cache(maxsize=4 * _MOST_TAGS)(lambda agent, tag: DeviceClock())
        self._fresh, self.too_old = _FRESH_PERIODS * config.common.timing.period, 0
        self._lock = threading.Lock()
        self._group, self._over = Group(), threading.Event()
        self._said: dict[str, tuple[float, float]] = {}  # by kind: when, and the wait since
        only = agents[0] if len(agents) == 1 else None
        kinds = [sensor.kind for sensor in config.common.search.sensors]
        tags = config.common.search.wanted_tags
        self._lines = LineReader(
            config.sensor_ids, only, kinds, lambda t: self._remark(t, t), tags, source.layout
        )
        self._heard_at = self._began_at = time.monotonic()
        self._name = f"the stream `{shlex.join(command[:1])}`"
        self._refused = self._ended = ""  # of the latest line that was left out, and the last end

    def complaint(self) -> str:
        if self._heard_at > self._began_at:
            return ""
        if self._refused:
            forms = 'make it print "SENSOR,READING", or see oracle.format and oracle.pattern'
            return f"{self._name} had no usable line: it {self._refused}; {forms}"
        what = f"printed no reading and {self._ended}" if self._ended else "printed no reading"
        return f"{self._name} {what}; {_CHECK_THE_STREAM}"

    def take(self, agent: int) -> dict[str, float]:
        """A reading is given out once, and only while it is fresh."""
        self._lines.require_one_tag()
        now = time.monotonic()
        if now - self._heard_at > max(_QUIET_SECONDS, self._fresh):
            self._remark(
                "quiet",
                f"has given no reading for {now - self._heard_at:.0f} s; "
                + (f"it {self._refused}" if self._refused else _CHECK_THE_STREAM),
            )
        with self._lock:
            latest = self._latest.pop(agent, {})
        return {tag: value for tag, (taken, value) in latest.items() if now - taken <= self._fresh}

    def run(self) -> None:
        pause = _FIRST_PAUSE
        while not self._over.is_set():
            began = time.monotonic()
            self._ended = self._run_once()
            if self._over.is_set():
                return
            self._remark("ended", f"{self._ended}; it is started again whenever it ends")
            pause = _FIRST_PAUSE if self._heard_at > began else min(2 * pause, _LONGEST_PAUSE)
            self._over.wait(pause)

    def close(self) -> None:
        self._over.set()
        self._group.interrupt()
        self._group.close()

    def _run_once(self) -> str:
        """How it ended. What it says on stderr goes to this process's."""
        try:
            process = self._group.start(self._command, cwd=self._folder, stdout=subprocess.PIPE)
            assert process.stdout
            reader = threading.Thread(target=self._read, args=[process.stdout], daemon=True)
            reader.start()
            code = process.wait()
            reader.join(_LONGEST_PAUSE)  # something that it left running may hold the pipe
            return ending(code)
        except OSError as error:
            return f"could not be started ({error.strerror})"
        finally:
            self._group.end()

    def _read(self, pipe: IO[bytes]) -> None:
        lines = self._lines
        with pipe:
            while data := pipe.readline(_LONGEST_LINE):
                line = data.decode(errors="replace").strip("\ufeff \t\r\n\0")
                try:
                    if not data.endswith(b"\n"):
                        raise ValueError("it has no end")
                    found = lines.read(line) if line and not line.startswith("#") else []
                except ValueError as error:
                    self._refused = f"gave the line {line[:80]!r}, left out as {error}"
                    if not isinstance(error, NoReading):
                        self._remark(str(error), self._refused)
                    continue
                if lines.unlisted and not found:
                    self._refused = f"gave the tag {lines.unlisted[:80]!r}, which search.tags lacks"
                for reading in found:
                    self._heard_at, self._refused = time.monotonic(), ""
                    self._keep(reading, self._heard_at)

    def _keep(self, reading: Reading, now: float) -> None:
        agent, value, tag, carried = reading
        age = 0.0 if carried is None else self._clock(agent, tag).age(carried, now, time.time())
        if age > self._fresh:
            self.too_old += 1
            late = f"gave a reading that was {age:.3g} s old by the time that it carries"
            left_out = f"those over {self._fresh:g} s old are left out, {self.too_old:,} so far"
            return self._remark("old", f"{late}; {left_out}")
        with self._lock:
            latest = self._latest.setdefault(agent, {})
            kept = latest.pop(tag, None)
            latest[tag] = kept if kept and kept[0] > now - age + _TIE else (now - age, value)
            if len(latest) > _MOST_TAGS:
                del latest[next(iter(latest))]

    def _remark(self, kind: str, text: str) -> None:
        said_at, wait = self._said.get(kind, (-math.inf, _REPEAT_SECONDS / 2))
        if time.monotonic() >= said_at + wait:
            self._said[kind] = time.monotonic(), 2 * wait
            self._say(f"{self._name} {text}")
