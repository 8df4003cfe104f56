"""Plans and role configurations as JSON."""

import json
from typing import Any, TypeVar

from bisectnet.plan.additions import fields_in_use

T = TypeVar("T")


def dumps(value: Any) -> str:
    return json.dumps(value, allow_nan=False, default=_as_table)


def loads(kind: type[T], text: str | bytes) -> T:
    """The dataclass `kind` from its JSON. ValueError if the text does not fit it."""
    from pydantic import TypeAdapter  # forked roles never read JSON, and stay smaller without it

    return TypeAdapter(kind).validate_python(json.loads(text))


def _as_table(value: Any) -> dict[str, Any]:
    return {field.name: item for field, item in fields_in_use(value)}
