"""Plans and role configurations as JSON."""

import dataclasses
import json
from typing import Any, TypeVar

T = TypeVar("T")


def dumps(value: Any) -> str:
    return json.dumps(dataclasses.asdict(value), allow_nan=False)


def loads(kind: type[T], text: str | bytes) -> T:
    """The dataclass `kind` from its JSON. ValueError if the text does not fit it."""
    from pydantic import TypeAdapter  # forked roles never read JSON, and stay smaller without it

    return TypeAdapter(kind).validate_python(json.loads(text))
