"""The reference says what the code does."""

import re
import tomllib

import pytest
from reference_pages import FOLDER, PAGES, scenario_tables

from bisectnet.scenario import load_plan
from bisectnet.scenario.model import StrictTable


@pytest.mark.parametrize("name", PAGES)
def test_a_generated_page_is_up_to_date(name):
    current = (FOLDER / name).read_text("utf-8") == PAGES[name]()
    assert current, f"docs/reference/{name} is out of date; run `make reference`, and commit it"


def test_every_scenario_key_has_a_row_or_a_heading():
    def keys(table):
        return {*table.model_fields, *(k for inner in table.__subclasses__() for k in keys(inner))}

    page = (FOLDER / "scenario.md").read_text("utf-8")
    headings = set(re.findall(r"^## \[+(\w+)", page, re.MULTILINE))
    assert headings == set(scenario_tables())
    assert keys(StrictTable) <= headings | set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))


def test_the_examples_of_scenarios_load():
    examples = re.findall(r"```toml\n(.*?)```", (FOLDER / "scenario.md").read_text("utf-8"), re.S)
    assert examples and all(load_plan(tomllib.loads(text)).agents for text in examples)
