"""The README and the tutorials work as they are written, and pointers into the manual hold."""

import json
import re
import shutil
import socket
import subprocess
import sys

import pytest
from pages import follow
from support import CHECKOUT, summary

TUTORIALS = CHECKOUT / "docs/tutorials"
# .ci/installed runs the first from a fresh clone, and .ci/run the second.
COVERED = ("make run", "make test", ". .venv/bin/activate")

# The README's reader has a project. From its 13th commit on, the test passes every third time.
PROJECT = """
git init --quiet --initial-branch main . && git config user.name T && git config user.email t@t
printf 'built: source\\n\\tcp source built\\n' >Makefile
cat >flaky-test.sh <<'END'
#!/bin/sh
runs="$BISECTNET_FOLDER/../runs-$BISECTNET_X" && echo >>"$runs"
[ "$(cat built)" -lt 13 ] || [ $(($(wc -l <"$runs") % 3)) = 0 ]
END
chmod +x flaky-test.sh
for n in $(seq 1 20); do
    echo $n >source && git add .
    git commit --quiet --message "$([ $n = 13 ] && echo Cache the sessions || echo Change $n)"
done
git tag v1.4 main~19
"""
# Each machine is a folder beside the other's.
SCP = """exec cp $(echo "$@" | sed 's|beta:|../beta/|g')"""
# The order of a set is seeded by the count of runs at a commit, so that no long run of luck can
# mislead the search. With these seeds, the second run at each bad commit passes.
SEEDED_PYTHON = f"""
runs="$0-runs-$BISECTNET_X" && echo >>"$runs"
PYTHONHASHSEED=$(($(wc -l <"$runs") + 7)) exec '{sys.executable}' "$@"
"""


def following(test):
    return pytest.mark.long(pytest.mark.timeout(600)(test))


@pytest.fixture
def home(tmp_path):
    (tmp_path / "home").mkdir()
    return tmp_path / "home"


def provide(home, program, script):
    """Put a program first on the reader's PATH."""
    (folder := home.parent / "bin").mkdir()
    (folder / program).write_text(f"#!/bin/sh\n{script}\n")
    (folder / program).chmod(0o755)


def holds(folder):
    ended = summary(folder)
    return ended["low"] <= ended["target"] <= ended["high"]


@following
def test_the_readme(home):
    subprocess.run(["sh", "-ec", PROJECT], cwd=home, check=True)
    shutil.copytree(CHECKOUT / "examples", home / "examples")
    follow(CHECKOUT / "README.md", home, covered=COVERED)
    assert summary(home / "runs/walk")["tracking"]["rmse"] < 2.5


@following
def test_the_network_tutorial(home):
    follow(TUTORIALS / "network.md", home)
    assert [holds(home / name) for name in ("linear", "relay", "misled")] == [True, True, False]
    # On a busy machine late messages make this another run, so its interval may miss.
    assert summary(home / "faults")["counts"]["injected.drop"] > 0
    assert (home / "faults/report.html").exists()


@following
def test_the_suite_in_the_guide_to_faults(home):
    (suite,) = re.findall(
        r"```python\n(.*?)```", (CHECKOUT / "docs/guides/faults.md").read_text(), re.S
    )
    (home / "test_network.py").write_text(suite)
    done = subprocess.run(
        [sys.executable, "-m", "pytest"], cwd=home, capture_output=True, text=True
    )
    assert "2 passed" in done.stdout, done.stdout


@following
def test_the_tracking_tutorial(home):
    follow(TUTORIALS / "tracking.md", home)
    tags = summary(home / "home")["tags"]
    assert tags["keys"]["away"] and tags["dog"]["tracking"]["rmse"] < 2
    assert (home / "home/report.html").exists()


@following
def test_the_commit_tutorial(home):
    provide(home, "python3", SEEDED_PYTHON)
    follow(TUTORIALS / "commit.md", home)
    subjects = [summary(home / name)["commits"][0]["subject"] for name in ("flaky", "slow")]
    assert subjects == ["Simplify unique", "Fetch each price by itself"]


@following
def test_the_tutorial_of_two_machines(home):
    (home / "alpha").mkdir()
    (home / "beta").mkdir()
    provide(home, "scp", SCP)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = f"127.0.0.1:{free.getsockname()[1]}"
    addresses = {"alpha:7400": address, "0.0.0.0:7400": address}
    follow(TUTORIALS / "two-machines.md", home, replace=addresses)
    results = home / "alpha/results"
    assert summary(results)["estimate"] == 14285
    journals = (file.read_text().splitlines()[1:] for file in results.glob("answers-*.jsonl"))
    assert len({json.loads(line)["agent"] for lines in journals for line in lines}) == 4


def test_every_tutorial_is_followed():
    tests = (CHECKOUT / "tests/manual/test_manual.py").read_text("utf-8")
    assert [page for page in TUTORIALS.iterdir() if f'/ "{page.name}"' not in tests] == []


@pytest.mark.parametrize(
    "page",
    [
        "```sh\nfalse\ntrue\n```",
        "```sh\ntrue  # exits with 3\n```",
        "```sh\nfalse &\nwait\n```",
        "```sh\necho 12 tests\n```\n```text\n12 rounds\n```",
        "```python\nprint()\n```",
    ],
)
def test_a_page_that_is_wrong_fails(page, home):
    (home / "page.md").write_text(page)
    with pytest.raises(AssertionError):
        follow(home / "page.md", home)


def test_pointers_from_outside_the_site_lead_to_a_page_and_its_heading():
    """`make docs` checks the links within the site."""
    folders = ("agent", "api", "benchmarks", "bisectnet", "cli", "coordinator", "lab", "oracle")
    sources = [file for folder in folders for file in (CHECKOUT / folder).rglob("*.py")]
    for file in (*CHECKOUT.glob("*.md"), *sources):
        for page, anchor in re.findall(r"(docs/[\w/-]+\.\w+)#?([\w-]*)", file.read_text("utf-8")):
            assert (CHECKOUT / page).exists(), f"{file} names {page}"
            if anchor:
                headings = re.findall(r"^#+ (.*)", (CHECKOUT / page).read_text("utf-8"), re.M)
                assert anchor in (
                    re.sub(r"[^\w -]", "", h).lower().replace(" ", "-") for h in headings
                )
