"""How soon `break` finds the bugs of tests/faults/planted.py, and what it shrinks them to.

    python benchmarks/breaking.py [SEARCHES [FIRST_SEED]]

A failure is the bug's if the sound rule passes the same scenario.
"""

import sys
import time
from pathlib import Path

from bisectnet.lab.breaking import Hunt, _judged
from bisectnet.scenario import load_plan

FOLDER = Path(__file__).parents[1] / "tests" / "faults"
SCENARIO = {"network": {"topology": "complete", "size": 3}, "defaults": {"error": 0.2}}
BUGS = {
    "CountsTwice": {
        "stop": {"rounds": 100, "tolerance": 0.01, "confidence": 0.9999},
        "expect": {"interval_holds": True},
    },
    "Forgets": {"stop": {"rounds": 60}, "expect": {"error_below": 0.05}},
}
SOUND = {"CountsTwice": "Sound", "Forgets": "Remembers"}


def main(searches=5, first=1000, rules=BUGS):
    for rule in rules:
        for seed in range(first, first + 100 * searches, 100):
            began, written = time.process_time(), SCENARIO | BUGS[rule]
            plan = load_plan(written, rule=f"planted:{rule}", seed=seed, folder=FOLDER)
            found = (hunt := Hunt(plan, (), None, lambda line: None)).find(1000, 600)
            least, seconds = hunt.written(found)[0], time.process_time() - began
            sound = load_plan(least.scenario, rule=f"planted:{SOUND[rule]}", folder=FOLDER)
            whose = "any rule's" if _judged(sound)[0] else "the bug's"
            faults = ", ".join(f"{f.kind} {f.from_round}-{f.last_round}" for f in least.faults)
            print(f"{rule:<12} {hunt.schedules:>4} schedules {seconds:5.1f} s  {whose}: {faults}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
