"""Everything that the page shows of a study, read from its `rmse.csv` and `summary.json`."""

import base64
import csv
import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError

from bisectnet.errors import InputError
from bisectnet.record.output_folder import spreadsheet_safe

from .frames import MAX_FRAMES, rounded, sampled
from .run import scenario_text

FORMAT = 1
_MEASURES = ("min", "avg", "max")
_Curves = dict[tuple[str, str], list[list[float]]]  # by rule and case: rows of round and measures


class _Outcome(BaseModel):
    rule: str
    case: str | None = None
    trials: int | None = None
    median_rounds: float | None = None
    reached: float | None = None
    coverage: float | None = None
    median_rounds_interval: tuple[float | None, float | None] | None = None
    coverage_se: float | None = None
    median_questions: float | None = None
    median_bytes: float | None = None
    final_disagreement: float | None = None
    expect: dict[str, float] = {}


class _Summary(BaseModel):
    format: int = FORMAT
    status: str = "interrupted"
    trials: int | None = None
    graphs: int | None = None
    scenario: dict[str, Any] | None = None
    results: list[_Outcome] = []


def data(folder: Path) -> dict[str, Any]:
    summary, curves = _summary(folder / "summary.json"), _curves(folder / "rmse.csv")
    outcomes = {
        (spreadsheet_safe(outcome.rule), spreadsheet_safe(outcome.case or "")): outcome
        for outcome in summary.results
    }
    results = []
    for (rule, case), rows in curves.items():
        key = spreadsheet_safe(rule), spreadsheet_safe(case)
        outcome = outcomes.get(key, _Outcome(rule=rule, case=case))
        rows.sort()
        rounds, *measures = zip(*(rows[k - 1] for k in sampled(len(rows), MAX_FRAMES)), strict=True)
        curve = {name: rounded(list(v)) for name, v in zip(_MEASURES, measures, strict=True)}
        results.append(outcome.model_dump() | curve | {"rounds": rounds})
    return summary.model_dump(include={"status", "trials", "graphs"}) | {
        "kind": "study",
        "results": results,
        "sweep": _picture(folder / "sweep.png"),
        "bytes": _picture(folder / "bytes.png"),
        "scenario": scenario_text(summary.scenario or {}),
    }


def _picture(path: Path) -> str | None:
    try:
        return f"data:image/png;base64,{base64.b64encode(path.read_bytes()).decode()}"
    except OSError:  # not every study has it
        return None


def _summary(path: Path) -> _Summary:
    try:
        written = json.loads(path.read_bytes()) if path.exists() else {}
    except (OSError, ValueError) as error:
        raise InputError(f"{path} cannot be read ({error}); restore it from a copy") from error
    if isinstance(written, dict) and written.get("format", FORMAT) != FORMAT:
        raise InputError(f"{path} has format {written['format']}, not {FORMAT}; upgrade bisectnet")
    try:
        return _Summary.model_validate(written)
    except ValidationError as error:
        where = ".".join(map(str, error.errors()[0]["loc"])) or "the top"
        raise InputError(
            f"{path} is not a study's summary (at {where}); restore it from a copy"
        ) from error


def _curves(path: Path) -> _Curves:
    curves: _Curves = defaultdict(list)
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            for row in csv.DictReader(file, restval=""):
                measures = [float(row[f"rmse_{name}"] or "nan") for name in _MEASURES]
                curves[row["rule"], row.get("case", "")].append([int(row["round"]), *measures])
    except KeyError as error:
        raise InputError(f"{path} has no column {error}; restore it from a copy") from error
    except (OSError, ValueError, csv.Error) as error:
        raise InputError(f"{path} cannot be read ({error}); restore it from a copy") from error
    return curves
