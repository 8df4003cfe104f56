"""Noticing that readings are of several tags, which would be merged into one target.

A field that is named for tags shows it by a second value, and so does one sensor's topic. A field
such as `id` or `mac` may instead count the rows, name the sensor again, or hold an address that is
changed now and then. It shows tags only when one sensor goes back to a value that it had left.
"""

from collections import Counter, defaultdict

from bisectnet.scenario.graph.rows import MISSING

from .fields import Sureness, quoted

_REMEMBERED = 64  # values of one field, for each sensor
_LISTED = 12
OR_LIST = ". To follow several, name them in search.tags"


class Tags:
    def __init__(self) -> None:
        self.refusal = ""  # once several tags have been met
        self._seen: dict[str, dict[object, Counter[str]]] = defaultdict(dict)  # the latest last
        self._telling = ""  # the field that showed them

    def note(self, field: str, sureness: Sureness, sensor: object, value: str) -> None:
        """Give the readings in order of time. `field` is how a message calls it."""
        if value.lower() in MISSING or self._telling not in ("", field):
            return
        seen = self._seen[field].setdefault(None if sureness == "sure" else sensor, Counter())
        new, back = value not in seen, value in seen and value != next(reversed(seen))
        seen[value] = seen.pop(value, 0) + 1
        if len(seen) > _REMEMBERED:
            del seen[next(iter(seen))]
        shown = back if sureness == "perhaps" else len(seen) > 1 and sureness != "unnamed"
        if shown and (new or not self._telling):
            self._telling = field
            self.refusal = f"several tags in {field}: {self._values(field)}. A run follows one"

    def doubts(self) -> list[str]:
        """Of the other fields, those in which one sensor has several values, each a few times."""
        return [
            f"{field} has {self._values(field)}, which were all taken for one target"
            for field, each in self._seen.items()
            if any(sum(count > 2 for count in seen.values()) > 1 for seen in each.values())
        ]

    def _values(self, field: str) -> str:
        values = sorted(set().union(*self._seen[field].values()))
        return quoted(values[:_LISTED]) + ", among others" * (len(values) > _LISTED)
