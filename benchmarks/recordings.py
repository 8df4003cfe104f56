"""The time and memory that it takes to read a long recording.

    python benchmarks/recordings.py [--megabytes 15] [--forms plain,dated,json] [--beside PYTHON]

Each reading is done in a new process. `--beside` names the Python of another installation, which
reads the same files. The seconds are the processor's, for the reading alone; the memory is the
peak of the whole process.
"""

import argparse
import json
import random
import subprocess
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

IDS = ["door", "desk", "window", "shelf", "printer", "kitchen"]
START = 1_741_046_400
FORMS = {
    "plain": lambda t, s, x: f"{t:.2f},{s},{x}",
    "dated": lambda t, s, x: f"{datetime.fromtimestamp(START + t, UTC):%F %T.%f},{s},{x}",
    "json": lambda t, s, x: json.dumps({"time": round(t, 2), "sensor": s, "rssi": x}),
}
READ = f"""
import pathlib, resource, sys, time
from bisectnet.scenario.readings.files import read_recording
began = time.process_time()
found = read_recording(pathlib.Path(sys.argv[1]), {IDS}, [])
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
print(time.process_time() - began, peak, len(found.values), found.values.sum())
"""


def write(path, form, size):
    draw, time = random.Random(1), 0.0
    with path.open("w") as file:
        size -= file.write("" if form == "json" else "time,sensor,rssi\n")
        while size > 0:
            time += draw.uniform(0, 0.2)
            size -= file.write(FORMS[form](time, draw.choice(IDS), draw.randint(-95, -50)) + "\n")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--megabytes", type=float, default=15)
    parser.add_argument("--forms", default=",".join(FORMS))
    parser.add_argument("--beside")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for form in options.forms.split(","):
            write(path := Path(folder, "readings"), form, options.megabytes * 1e6)
            for python in filter(None, (sys.executable, options.beside)):
                said = subprocess.check_output([python, "-c", READ, path], cwd=folder)
                seconds, peak, rows, total = map(float, said.split())
                print(
                    f"{form:6} {seconds:6.2f} s {peak:5.0f} MB {rows:9,.0f} rows,"
                    f" sum {total:.0f}  {python}"
                )


if __name__ == "__main__":
    main()
