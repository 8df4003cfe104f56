"""Error, coverage and width with nothing told but the kind, the range and the speed.

    python benchmarks/radios.py RECORDINGS [--count 3] [--rounds 1200] [--answer reading]

RECORDINGS has a folder for each recording, named as in docs/measurements.md. Three more sources are
simulated, `--count` times each. With `--leave-out`, the allowance for lasting errors is chosen on
all the sources but one, and scored on that one.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np

from bisectnet.api.calibration import _recorded
from bisectnet.inference.tracking import measurement
from bisectnet.lab.following import follow, score
from bisectnet.plan.roles import common_config
from bisectnet.scenario import load_plan

REAL = {  # the kind, the low and high corners, the speed, the target's height and the period
    "plaza-2": ("range", [-80, -20], [30, 80], 3.5, 0, None),
    "labyrinth-b": ("range", [-0.1, -0.1], [2.5, 2.5], 0.3, 0, None),
    "uwb-*": ("range", [-60, -60], [60, 60], 1, 1, 0.1),
    "ble-*": ("signal", [0, 0], [20.7, 17.7], 0.5, 1.8, 0.5),
    "flat-walk": ("signal", [0, 0], [9.1, 7.1], 0.2, 0.5, None),
}
CORNERS = [(x, y, z) for x in (0, 8) for y in (0, 7) for z in (0.2, 2.8)]
WALLS = [(0, 0), (18, 0), (18, 12), (0, 12), (9, 0), (9, 12)]
MIDDLES = [(0, 3.5), (6, 0), (12, 3.5), (6, 7)]
SIMULATED = {  # the kind, sensors, far corner, speed, period, rounds, and (noise, lasting error)s
    "space": ("range", CORNERS, [8, 7, 3], 0.5, 0.2, 250, [(0.05, 0.15), (0.1, 0.25)]),
    "angles": ("bearing", MIDDLES, [12, 7], 0.5, 0.5, 200, [(2, 8), (5, 6)]),
    "at rest": ("range", WALLS, [18, 12], 0, 0.5, 30, [(0.3, 0.8), (0.6, 0.8)]),
}
ALLOWANCES = 0.7, 1.0, 1.4


def scenario(kind, low, high, speed, positions, options, period, **sensor):
    return {
        "rule": "relay",
        "seed": options.seed,
        "search": {"low": low, "high": high, "speed": options.speed or speed},
        "network": {"positions": str(positions), "radius": 1e6},
        "sensor": {"kind": kind, "answer": options.answer, **sensor},
        "timing": {"period": period} if period else {},
    }


def recorded(name, options):
    kind, low, high, speed, height, period = REAL[name]
    for folder in sorted(options.recordings.resolve().glob(name)):
        written = scenario(
            kind, low, high, speed, folder / "sensors.csv", options, period, height=height
        )
        files = {key: str(folder / f"{key}.csv") for key in ("readings", "truth")}
        plan = load_plan(written | {"oracle": files})
        yield common_config(plan), *(part[: options.rounds] for part in _recorded(plan))


def simulated(name, options):
    """Noise is Student's t. Lasting errors are offsets, a field over the place, and shadows."""
    kind, everyone, high, speed, period, rounds, errors = SIMULATED[name]
    for k in range(options.count * (1 if speed else 10)):
        random, (noise, lasting) = np.random.default_rng((options.seed, k)), errors[k % len(errors)]
        sensors = np.array(everyone[: len(everyone) if speed else 4 + k % 3], float)
        turns = random.uniform(0.12, 0.88, (200, len(high))) * high
        way = np.r_[0, np.linalg.norm(np.diff(turns, axis=0), axis=1).cumsum()]
        track = np.array([np.interp(np.arange(rounds) * period * speed, way, x) for x in turns.T]).T
        waves = random.normal(size=(2, len(sensors), 40, len(high))) / 1.5
        phases = np.einsum("fswd,td->ftsw", waves, track) + random.uniform(
            0, 6.28, (2, 1, len(sensors), 40)
        )
        field, shadow = np.cos(phases).sum(axis=3) / 20**0.5
        error = 0.7 * field + 0.5 * random.standard_t(5, len(sensors))
        rays = track[:, None] - sensors
        if kind == "range":
            error += 2 * np.maximum(shadow - 0.8, 0) + random.normal(0, 0.7)
            readings = np.linalg.norm(rays, axis=2) + lasting * error
        else:
            readings = np.degrees(np.arctan2(rays[..., 1], rays[..., 0])) + 1.2 * lasting * error
        with tempfile.TemporaryDirectory() as scratch:
            rows = [["id", *"xyz"[: len(high)]], *([f"s{i}", *at] for i, at in enumerate(sensors))]
            (file := Path(scratch, "s.csv")).write_text(
                "\n".join(",".join(map(str, r)) for r in rows)
            )
            plan = load_plan(scenario(kind, [0] * len(high), high, speed, file, options, period))
        yield common_config(plan), readings + noise * random.standard_t(3, readings.shape), track


def scored(cases):
    return np.array([score(c, [(follow(c, readings)[0], track)]) for c, readings, track in cases])


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("recordings", type=Path)
    parser.add_argument("--sources", nargs="+", default=[*REAL, *SIMULATED])
    parser.add_argument("--count", type=int, default=3)
    parser.add_argument("--rounds", type=int, help="the most of a recording")
    parser.add_argument("--answer", default="bit")
    parser.add_argument("--speed", choices=["unknown"])
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--leave-out", action="store_true")
    options, usual, table = parser.parse_args(), dict(measurement._USUAL), {}
    for name in options.sources:
        cases = list((recorded if name in REAL else simulated)(name, options))
        for factor in ALLOWANCES if options.leave_out else [1.0]:
            measurement._USUAL |= {key: factor * usual[key] for key in ("bias", "offset")}
            each = scored(cases)
            table[name, factor] = mean = each.mean(axis=0)
            spread = each[:, :2].round(2).tolist() if 1 < len(each) < 5 else ""
            print(f"{name:12} x{factor}  RMSE, held, width {mean.round(3)} {spread}", flush=True)
    for name in options.sources if options.leave_out else ():
        misses = {
            factor: sum(
                (table[each, factor][1] - 0.95) ** 2 for each in options.sources if each != name
            )
            for factor in ALLOWANCES
        }
        best = min(misses, key=misses.get)
        print(f"without {name:12} x{best} is chosen, and gives {table[name, best].round(3)}")


if __name__ == "__main__":
    main()
