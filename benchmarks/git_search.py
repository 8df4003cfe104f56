"""Finding the commit that made a test flaky, beside git-bayesect and `git bisect run` with retries.

    python benchmarks/git_search.py [TRIALS] [AT_ONCE] [PATTERN]

Every tool runs for real on its own clone of one generated repository, with the same culprits. A
build and a test only sleep, so searches can run side by side. git-bayesect must be on the PATH.
"""

import os
import random
import re
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import fmean, stdev
from typing import NamedTuple

sys.path.insert(0, str(Path(__file__).parent.parent / "tests"))
from repositories import Repository, busy, git

TEST_SECONDS, BUILD_SECONDS = 0.2, 4.0
FAILURE_RATE = 0.3  # from the culprit on; it never fails before
RETRIES = 13  # the fewest with which five bad commits in a row are all caught 95 times in 100

SCRIPTS = {
    "build": f'echo >>"$TRIAL/builds"; sleep {BUILD_SECONDS}; cp name built',
    # The draws are read in the order in which the tests start.
    "test": f"""echo >>"$TRIAL/tests"; count=$(wc -l <"$TRIAL/tests"); sleep {TEST_SECONDS}
        read -r name <built; ! test -e "$TRIAL/bad/$name" -a -e "$TRIAL/failing/$count" """,
    "both": 'cmp -s name built || sh "$TRIAL/../build"; . "$TRIAL/../test"',
    "retry": f'for _ in $(seq {RETRIES}); do sh "$TRIAL/../both" || exit 1; done',
}
FIND = f"{Path(sys.executable).with_name('bisectnet')} find --git start..main --out $TRIAL/out"
WEIGHED, BLIND = "--build 'sh $TRIAL/../build' -- sh $TRIAL/../test", "-- sh $TRIAL/../both"
TOOLS = {
    "git bisect run, with retries": "git bisect start main start;git bisect run sh $TRIAL/../retry",
    "git-bayesect": "git-bayesect start --old start; git-bayesect run sh $TRIAL/../both",
    "1 agent, --first-parent": f"{FIND} --agents 1 --first-parent {WEIGHED}",
    "1 agent": f"{FIND} --agents 1 {WEIGHED}",
    "4 agents, build within the test": f"{FIND} {BLIND}",
    "4 agents": f"{FIND} {WEIGHED}",
}
NAMED = re.compile(r"(?:^Commit +|converged to )(\w+)|^(\w{40}) is the first bad", re.MULTILINE)


class Outcome(NamedTuple):
    seconds: float
    builds: int
    tests: int
    right: bool
    near: bool  # right, or the merge that brought the culprit onto the first-parent line


def search(repository: Repository, tool: str, seed: int) -> Outcome:
    rng = random.Random(seed)
    culprit = rng.choice(list(repository.parents)[2:])
    trial = Path(tempfile.mkdtemp(dir=repository.folder.parent))
    bad = {culprit: None}
    for name, parents in repository.parents.items():
        bad |= {name: None} if any(parent in bad for parent in parents) else {}
    failing = [count for count in range(3000) if rng.random() < FAILURE_RATE]
    for folder, names in (("bad", bad), ("failing", failing)):
        (trial / folder).mkdir()
        for name in names:
            (trial / folder / str(name)).touch()
    git(trial, "clone", "-q", repository.folder, "clone")
    began = time.monotonic()
    printed = subprocess.run(
        TOOLS[tool],
        shell=True,
        cwd=trial / "clone",
        env=os.environ | {"TRIAL": str(trial)},
        capture_output=True,
        text=True,
    ).stdout
    seconds = time.monotonic() - began
    found = "".join(match.groups("")) if (match := NAMED.search(printed)) else "nothing"
    on_line = next(name for name in bad if "-" not in name)
    right, near = (repository.hashes[name].startswith(found) for name in (culprit, on_line))
    builds, tests = ((trial / name).stat().st_size for name in ("builds", "tests"))
    shutil.rmtree(trial)
    return Outcome(seconds, builds, tests, right, right or near)


def main(trials: int = 16, at_once: int = 11, pattern: str = "") -> None:
    tools = [tool for tool in TOOLS if tool != "git-bayesect" or shutil.which(tool)]
    tools = [tool for tool in tools if re.search(pattern, tool)]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(at_once) as pool:
        repository = busy(Path(folder, "origin"), seed=2024)
        for name, text in SCRIPTS.items():
            Path(folder, name).write_text(text + "\n")
        # In turns, so that a change in the machine's load meets every tool alike.
        jobs = [[pool.submit(search, repository, t, seed) for t in tools] for seed in range(trials)]
        columns = [[row[k].result() for row in jobs] for k in range(len(tools))]
    merges = sum(len(parents) > 1 for parents in repository.parents.values())
    print(f"{trials} trials on {len(repository.parents) - 2} commits, {merges} of them merges")
    print("| Searcher | Seconds | Builds | Tests | Right | Right, or its merge |")
    for tool, outcomes in zip(tools, columns, strict=True):
        seconds, builds, tests, right, near = zip(*outcomes, strict=True)
        error = stdev(seconds) / trials**0.5
        print(
            f"| {tool} | {fmean(seconds):.0f} ± {error:.0f} | {fmean(builds):.1f}"
            f" | {fmean(tests):.0f} | {sum(right)} | {sum(near)} |"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:3]), *sys.argv[3:])
