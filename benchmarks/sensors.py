"""Error, coverage and time on recordings, beside Stone Soup's central particle filter.

    python benchmarks/sensors.py FOLDER... --kind range --low -60 -60 --high 60 60 \\
        --speed 1 --height 1 --period 0.1 --peer

Each folder has sensors.csv, readings.csv and truth.csv. `--peer` needs `pip install stonesoup`.
"""

import argparse
import json
import math
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

import bisectnet
from bisectnet.inference.tracking.particle_filter import StateSpaceModel
from bisectnet.inference.tracking.sensors import Instrument, places
from bisectnet.plan.roles import common_config
from bisectnet.plan.sensing import STEADY_SECONDS
from bisectnet.record.sums import SETTLING_SECONDS
from bisectnet.scenario import load_plan
from bisectnet.scenario.readings.files import read_recording


def scenario(folder, options):
    folder = folder.resolve()
    return {
        "rule": options.rule,
        "seed": options.seed,
        "search": {"low": options.low, "high": options.high, "speed": options.speed},
        "network": {"positions": folder / "sensors.csv", "radius": options.radius},
        "sensor": {"kind": options.kind, "height": options.height, "answer": options.answer},
        "oracle": {"readings": folder / "readings.csv", "truth": folder / "truth.csv"},
        "timing": {"period": options.period},
        "faults": [{"kind": "drop", "probability": options.loss}] if options.loss else [],
    }


def calibration(options, scratch):
    if not options.calibrate:
        return {}
    file = Path(scratch, "calibrated.json")
    survey = scenario(options.calibrate, options)
    if options.no_track:
        del survey["oracle"]["truth"]
    bisectnet.calibrate(survey, file)
    written = json.loads(file.read_text())
    return {key: written[key] for key in ("search", "sensor", "agents")}


def ours(written, on_processes):
    """The error, the coverage, and the share of the recording's length that it took."""
    with tempfile.TemporaryDirectory() as scratch:
        clock = time.monotonic if on_processes else time.process_time
        began = clock()
        result = (bisectnet.run if on_processes else bisectnet.simulate)(written, scratch)
        seconds = clock() - began
    score = result.summary["tracking"]
    return score["rmse"], score["coverage"], seconds / result.rounds / written["timing"]["period"]


def peer(written):
    """The same from whole readings, with as many particles, the same motion and no lasting errors.

    It starts at the true position, and its noise is the sum of our sensor's errors.
    """
    from stonesoup.base import Property
    from stonesoup.models.measurement.base import MeasurementModel
    from stonesoup.models.transition import linear
    from stonesoup.predictor.particle import ParticlePredictor
    from stonesoup.resampler.particle import ESSResampler
    from stonesoup.types.array import StateVectors
    from stonesoup.types.detection import Detection
    from stonesoup.types.hypothesis import SingleHypothesis
    from stonesoup.types.state import ParticleState
    from stonesoup.updater.particle import ParticleUpdater

    plan = load_plan(written)
    period, track = plan.timing.period, plan.motion.track
    count, speed = (own := StateSpaceModel(common_config(plan))).count, own.motion.speed
    sensors = [Instrument(each, plan.folder) for each in plan.search.sensors]
    file = Path(plan.agents[0].source.readings)
    recording = read_recording(file, [agent.id for agent in plan.agents], [])
    latest = [recording.latest(i, period) for i in range(len(sensors))]

    class Readings(MeasurementModel):
        heard: list = Property()
        ndim_meas = property(lambda self: len(self.heard))
        rvs = pdf = None

        def function(self, state, **_):
            points = np.asarray(state.state_vector, float)[::2]
            return np.array([s.expected(places(points, s.plan.height)) for s in self.heard])

        def logpdf(self, detection, state, **_):
            plans = [sensor.plan for sensor in self.heard]
            noise = np.array([[math.hypot(p.noise, p.bias, p.shared_bias, p.sway)] for p in plans])
            gaps = (np.asarray(detection.state_vector, float) - self.function(state)) / noise
            return np.log(np.exp(-0.5 * gaps**2) + 1e-3).sum(axis=0)  # some readings are wild

    np.random.seed(plan.seed)
    axis = linear.OrnsteinUhlenbeck(2 * speed**2 / STEADY_SECONDS, 1 / STEADY_SECONDS)
    predictor = ParticlePredictor(linear.CombinedLinearGaussianTransitionModel([axis, axis]))
    updater = ParticleUpdater(None, resampler=ESSResampler())
    start = np.array([[track[0][0]], [0], [track[0][1]], [0]])
    points = StateVectors(start + 0.5 * np.random.standard_normal((4, count)))
    weights, zero = np.full(count, -math.log(count)), datetime(2000, 1, 1)
    state = ParticleState(points, log_weight=weights, timestamp=zero)
    squares, held, began = [], [], time.process_time()
    for round in range(1, plan.stop.rounds + 1):
        state = predictor.predict(state, timestamp=zero + timedelta(seconds=round * period))
        if heard := [i for i, own in enumerate(latest) if round in own]:
            model = Readings(ndim_state=4, mapping=(0, 2), heard=[sensors[i] for i in heard])
            values = [latest[i][round] for i in heard]
            detection = Detection(values, timestamp=state.timestamp, measurement_model=model)
            state = updater.update(SingleHypothesis(state, detection))
        if round * period > SETTLING_SECONDS and plan.motion.is_known(round):
            points, weights = np.asarray(state.state_vector, float)[::2], np.exp(state.log_weight)
            mean = points @ weights
            gaps = abs(mean - track[round - 1])
            squares.append(gaps @ gaps)
            held.append((gaps <= 2.24 * np.sqrt((points - mean[:, None]) ** 2 @ weights)).all())
    seconds = time.process_time() - began
    return math.sqrt(np.mean(squares)), np.mean(held), seconds / plan.stop.rounds / period


def main():
    parser = argparse.ArgumentParser(description=__doc__.split("\n")[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--kind", required=True)
    for name in ("--low", "--high"):
        parser.add_argument(name, nargs=2, type=float, required=True)
    for name in ("--speed", "--height", "--period"):
        parser.add_argument(name, type=float, required=True)
    parser.add_argument("--calibrate", type=Path, metavar="FOLDER")
    parser.add_argument("--no-track", action="store_true", help="calibrate without the truth")
    parser.add_argument("--rule", default="relay")
    parser.add_argument("--answer", default="bit")
    parser.add_argument("--radius", type=float, default=1e6)
    parser.add_argument("--loss", type=float, default=0.0)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--processes", action="store_true", help="time `run` by the wall clock")
    parser.add_argument("--peer", action="store_true")
    options = parser.parse_args()
    scratch = tempfile.TemporaryDirectory()  # holds any map until the end
    fitted, rows = calibration(options, scratch.name), []
    print(f"{'':32}" + "".join(f"{title:>10}" for title in ("RMSE", "held", "time")), end="")
    print("   and the same of Stone Soup" * options.peer)
    for folder in options.folders:
        written = scenario(folder, options) | fitted
        rows.append([*ours(written, options.processes), *(peer(written) if options.peer else ())])
        print(f"{folder.name:32}" + "".join(f"{x:10.3f}" for x in rows[-1]), flush=True)
    print(f"{'mean':32}" + "".join(f"{x:10.3f}" for x in np.mean(rows, axis=0)))


if __name__ == "__main__":
    main()
