"""Letting a person take back an answer, which the agents have already learnt from.

The answer leaves the journal, and the run starts again from its first round. The journal answers
every earlier question, so the person is next asked the one that was taken back.
"""

from collections.abc import Callable
from pathlib import Path

from bisectnet.coordinator.recorder import Watcher
from bisectnet.oracle import prompt
from bisectnet.oracle.journal import journal_path, read_journal, remove_entry
from bisectnet.record.database import Record


def simulate_undoably(
    simulate: Callable[[], None], record: Record, folder: Path, watch: Watcher
) -> None:
    """Call `simulate`, which runs the record on to its end in this process, as often as needed."""
    plan = record.plan
    one_person = [agent.source.kind for agent in plan.agents] == ["prompt"]
    if not (one_person and plan.search.checked):  # as `find --prompt` makes it
        return simulate()
    journal = journal_path(folder, plan.oracles[0])
    with prompt.undoable():
        watch(prompt.INSTRUCTIONS)
        while True:
            try:
                return simulate()
            except prompt.TakenBack:
                typed = [
                    entry
                    for entry in read_journal(journal)
                    if str(entry["run"]) == record.get("run")
                    and entry.get("how", "").startswith(prompt.TYPED)
                ]
            if not typed:
                watch("There is no answer to take back.")
                continue
            record.forget_rounds()  # first, so that a kill in between only leaves the answer in
            remove_entry(journal, typed[-1])
            answer = typed[-1]["how"].removeprefix(prompt.TYPED)
            watch(f'Took back "{answer}" at {typed[-1]["x"]}.')
