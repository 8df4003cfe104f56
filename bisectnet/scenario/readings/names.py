"""Finding a sensor or a tag by its name, however a device or a spreadsheet has spelt it."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bisectnet.scenario.graph.build import canonical
from bisectnet.scenario.graph.rows import MISSING, number

_LONGEST_TAG = 200
_SEPARATORS = re.compile(r"[\s:_-]+")
_ADDRESS = re.compile(r"[0-9a-f]{2}([-.]?[0-9a-f]{2}){5,}")


class Names:
    """Case and separators do not count, nor does 7.0 differ from 7, unless two ids need them."""

    def __init__(self, ids: Sequence[str]) -> None:
        self._exact = {name: index for index, name in enumerate(ids)}
        self._loose: dict[str | float, int | None] = {}
        for name, index in self._exact.items():
            key = _loosely(name)
            self._loose[key] = None if key in self._loose else index

    def find(self, name: str) -> int | None:
        return self._exact[name] if name in self._exact else self._loose.get(_loosely(name))


class Owner:
    """Says whose a reading is, from the texts that could name its tag, the likeliest first."""

    def __init__(self, wanted: Sequence[str]) -> None:
        """Where none is listed, any tag is wanted."""
        self._wanted, self._find = wanted, Names(wanted).find

    def among(self, texts: Sequence[str]) -> str:
        """It is "" if they name no tag that is wanted."""
        if not self._wanted:
            return next((t[:_LONGEST_TAG] for t in texts[:1] if t.lower() not in MISSING), "")
        return next((self._wanted[k] for k in map(self._find, texts) if k is not None), "")


@lru_cache(maxsize=4096)
def _loosely(name: str) -> str | float:
    text = canonical(name).strip().casefold().removeprefix("0x")
    if _ADDRESS.fullmatch(parted := _SEPARATORS.sub("-", text)):
        text = parted.replace("-", "").replace(".", "")
    # "1E03" is a hexadecimal id, and "1.00E+03" what a spreadsheet makes of it: neither is 1000.
    if (value := number(text)) is None or abs(value) > 2**53:
        return _SEPARATORS.sub("-", text)
    return f"{value}e" if "e" in text else value
