"""The scenario's JSON Schema, for editors: the models' shapes, with the words of meanings.toml.

It accepts every scenario that loads. Of the rules that join several keys it knows almost none.
"""

import json
import re
import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

from pydantic.json_schema import GenerateJsonSchema

from bisectnet.inference.tracking.sensors import KINDS
from bisectnet.rules.registry import BUILT_IN
from bisectnet.scenario.faults import FAULT_NEEDS
from bisectnet.scenario.model import Scenario, StrictTable

Shape = dict[str, Any]


class KeyMeaning(NamedTuple):
    text: str
    default: str  # a TOML value in backticks, or words


@cache
def meanings(table: type[StrictTable]) -> dict[str, KeyMeaning]:
    """Of the keys that this table declares itself, in the order for a reader."""
    found = {}
    for key, words in _words()[table.__name__].items():
        text, _, default = words.partition(" Default: ")
        field = table.model_fields[key]
        if field.is_required():
            default = "required"
        elif field.default in (None, [], {}) or isinstance(field.default, StrictTable):
            default = default or "none"
        value = int(field.default) if repr(field.default).endswith(".0") else field.default
        found[key] = KeyMeaning(text, default.removesuffix(".") or f"`{json.dumps(value)}`")
    return found


@cache
def _words() -> dict[str, dict[str, str]]:
    return tomllib.loads((files("bisectnet.scenario") / "meanings.toml").read_text("utf-8"))


def _either(*shapes: Shape) -> Shape:
    """As one shape with several types where that means the same: editors explain those better."""
    choices = [choice for shape in shapes for choice in shape.get("anyOf", [shape])]
    listed = [[c["type"]] if isinstance(c.get("type"), str) else c.get("type") for c in choices]
    types = [kind for kinds in listed for kind in kinds or ()]
    if not all(listed) or len(set(types)) < len(types) or any("enum" in c for c in choices):
        return {"anyOf": choices}
    return {key: value for choice in choices for key, value in choice.items()} | {"type": types}


def _list(items: Shape, least: int, most: int | None = None) -> Shape:
    limits = {"minItems": least} | ({"maxItems": most} if most else {})
    return {"type": "array", "items": items} | limits


_NUMBER, _TEXT = {"type": "number"}, {"type": "string", "minLength": 1}
_RATE = _NUMBER | {"minimum": 0, "maximum": 1}
_CODE = {"type": "string", "pattern": r"^[^:\s]+:[^:\s]+$"}
_NULL = {"type": "null"}
# What each validator of model.py accepts, given the shape of its annotation.
_ACCEPTS: dict[str, Callable[[Shape], Shape]] = {
    "_whole": lambda shape: shape,  # 10.0 is an integer in JSON Schema too
    "_text": lambda shape: _either(shape, {"type": "integer"}),
    "_listed": lambda shape: _either(shape, shape.get("items") or _TEXT),
    "_error_rate": lambda _: _either(
        _NUMBER | {"minimum": 0, "exclusiveMaximum": 0.5}, {"enum": ["unknown"]}
    ),
    "_speed": lambda _: _either(_NUMBER | {"minimum": 0, "maximum": 1e30}, {"enum": ["unknown"]}),
    "_two_rates": lambda _: _either(_RATE, _list(_RATE, 2, 2)),
    "_prior": lambda shape: _either(shape, {"enum": ["flat"]}),
    "_along_axes": lambda _: _either(_NUMBER, _list(_NUMBER, 1, 3)),
    "_column": lambda _: _either(_TEXT, {"type": "integer", "minimum": 1}),
    "_in_order": lambda shape: _either(shape, _list({"type": "string"}, 0)),
    "_share": lambda _: _either(
        _NUMBER | {"exclusiveMinimum": 0, "exclusiveMaximum": 1},
        {"type": "string", "pattern": r"^\d*\.?\d+ ?%?$"},
    ),
    "_duration": lambda shape: _either(
        shape, {"type": "string", "pattern": r"^\d*\.?\d+ ?(s?|m|min|h)$"}
    ),
    "_command": lambda _: _list({"type": ["string", "integer"]}, 1),
}
# The keys that the models let through, to be checked when the scenario is resolved.
_CHECKED_LATER = {
    "rule": _either({"enum": list(BUILT_IN)}, _CODE),
    "SensorTable.kind": _either({"enum": list(KINDS)}, _CODE, _NULL),
    "python": _either(_CODE, _NULL),
    "known": _either(_TEXT, _list(_either(_TEXT, _list({}, 2)), 0)),
    "target": {"type": ["number", "string", "array", "object", "null"]},
}
# Tables that may be null say so themselves, so that an editor can point at a mistake inside them.
_OPTIONAL = ("SensorTable", "ColumnsTable", "SourceTable", "PriorTable", "AxisPriorTable")
# Pydantic leaves its own names on a bound that follows a validator.
_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}


class _AsAccepted(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> Shape:
        annotated = self.generate_inner(schema["schema"]) if "schema" in schema else {}
        return _ACCEPTS[schema["function"]["function"].__name__](annotated)

    function_plain_schema = function_before_schema

    def nullable_schema(self, schema: Any) -> Shape:
        shape = self.generate_inner(schema["schema"])
        if "enum" in shape:
            return {"enum": [*shape["enum"], None]}
        return shape if "$ref" in shape else _either(shape, _NULL)  # see _OPTIONAL

    def model_schema(self, schema: Any) -> Shape:
        shape, table = super().model_schema(schema), schema["cls"]
        tables = [base for base in table.__mro__[::-1] if base.__name__ in _words()]
        known = {key: meaning for base in tables for key, meaning in meanings(base).items()}
        for key, field in shape["properties"].items():
            later = _CHECKED_LATER.get(key) or _CHECKED_LATER.get(f"{table.__name__}.{key}")
            if key not in known:
                raise LookupError(f"meanings.toml needs a line for {key} in [{table.__name__}]")
            shape["properties"][key] = _described(later or field, field, known[key])
        return shape | ({"type": ["object", "null"]} if table.__name__ in _OPTIONAL else {})


def _described(shape: Shape, field: Shape, meaning: KeyMeaning) -> Shape:
    shape = {_BOUNDS.get(key, key): value for key, value in shape.items() if key != "title"}
    if meaning.default == "required":
        return shape | {"description": meaning.text}
    default = field.get("default")
    if re.fullmatch("`[^`]+`", meaning.default):
        default = json.loads(meaning.default.strip("`"))
    default = {} if isinstance(default, dict) else default
    words = meaning.text if default == {} else f"{meaning.text} Default: {meaning.default}."
    return shape | {"description": words, "default": default}


def scenario_schema() -> Shape:
    schema = Scenario.model_json_schema(schema_generator=_AsAccepted)
    schema["$defs"]["FaultTable"]["allOf"] = [
        {
            "if": {"properties": {"kind": {"const": kind}}, "required": ["kind"]},
            "then": {"anyOf": [{"required": [key]} for key in keys]},
        }
        for kind, keys in FAULT_NEEDS.items()
    ]
    draft = {"$schema": "http://json-schema.org/draft-07/schema#"}  # the one that editors all know
    return draft | schema | {"title": "A bisectnet scenario"}


def schema_text() -> str:
    return json.dumps(scenario_schema(), indent=2) + "\n"
