"""What a scenario says about the form of a recording or a stream."""

from dataclasses import dataclass

Column = int | str  # its number, counted from 1, or its name


@dataclass(frozen=True)
class Layout:
    """A field that it does not name is found by its usual names."""

    pattern: str = ""  # each match in a line is a row, and its groups are the fields
    time: tuple[Column, ...] = ()  # the parts of one time
    sensor: Column = ""
    tag: Column = ""
    reading: Column = ""
    missing: tuple[float, ...] | None = None  # the codes for "no reading"; None to look for them

    @property
    def columns(self) -> tuple[Column, ...]:
        return tuple(filter(None, (*self.time, self.sensor, self.tag, self.reading)))


USUAL = Layout()
