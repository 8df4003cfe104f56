"""The command that fits sensors to a recording."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from shlex import quote
from typing import Annotated, Any

from .options import Json, ScenarioFile, option


def calibrate(
    scenario: ScenarioFile,
    out: Annotated[
        Path,
        option(
            "FILE", "The new scenario. It is JSON if the name ends in .json, and otherwise TOML."
        ),
    ],
    as_json: Json = False,
) -> None:
    """Fit a scenario's sensors to a recording.

    The scenario names the recording in `oracle.readings`, and the target's track, if that is known,
    in `oracle.truth`. A copy of it is written with the fitted values.
    """
    from bisectnet.api import calibration
    from bisectnet.cli.closing import printable

    with redirect_stdout(sys.stderr):
        found = calibration.calibrate(scenario, out)
    remedy = "check its id, its position and the device"
    misfits = [f"sensor {k} does not fit: {why}; {remedy}" for k, why in found["misfits"].items()]
    for warning in (*found["warnings"], *misfits):
        print(printable(f"warning: {warning}"), file=sys.stderr)
    print(json.dumps(found, indent=2) if as_json else printable(_as_text(found)))


def _as_text(found: dict[str, Any]) -> str:
    lines = []
    for kind, values in found["kinds"].items():
        lines += [f"Sensors of the kind {kind}", *(f"  {k:<12} {v:g}" for k, v in values.items())]
    width = max(map(len, found["sensors"]))
    lines.append("How much more than the usual each sensor reads")
    for name, own in found["sensors"].items():
        misfit = "  does not fit, so it will count for little" * (name in found["misfits"])
        lines.append(f"  {name:<{width}}  {own['offset']:+g}{misfit}")
    if "speed" in found:
        lines.append(f"The target's speed is taken as {found['speed']:g}.")
    if "map" in found:
        lines.append(f"The offsets differ from place to place, as {found['map']} says.")
    if expected := found["expected"]:
        wider = f", once a sway of {expected['widened']:g} was added" * bool(expected["widened"])
        lines.append(
            f"On stretches left out of the fit, the RMS error was {expected['rmse']:g}, and the"
            f" boxes held {expected['coverage']:.0%} of the time{wider}."
        )
    elif "speed" in found:
        lines.append("The recording is too short to check the fit on; record for longer.")
    file = quote(found["file"])
    return "\n".join([*lines, f"Wrote {file}. To try it: bisectnet simulate {file}"])
