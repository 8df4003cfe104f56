"""The first service of the checked-in docker-compose.yml, which has no step before `up`.

As root and with no network, it puts the scenario and a fresh key into each role's own volume, and
opens the results folder to the image's user. It then stays until the run has ended, because Compose
may be told to stop everything once any container exits.
"""

import os
import shutil
import time
from pathlib import Path

from bisectnet.deploy import role_files
from bisectnet.scenario import load_plan

USER = 10001
_LONGEST_SECONDS = 600


def main() -> None:
    scenario = Path(__file__).with_name("demo.toml")
    plan = load_plan(scenario)
    names = role_files.role_names(plan)
    for node, keys in role_files.make_keys(plan).items():
        path = Path("/keys", names[node], "key")
        path.unlink(missing_ok=True)
        role_files.write_private(path, role_files.as_text(node, keys))
        shutil.chown(path, USER)
        shutil.copy(scenario, path.parent)
    results = Path("/results")
    if results.stat().st_uid == 0:
        os.chown(results, USER, USER)
    else:
        results.chmod(0o777)
    summary, started = results / "summary.json", time.time()
    Path("/tmp/ready").touch()
    while time.time() < started + _LONGEST_SECONDS:
        if summary.exists() and summary.stat().st_mtime > started:
            return
        time.sleep(0.2)


if __name__ == "__main__":
    main()
