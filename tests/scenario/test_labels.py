"""Lists that are not what their authors meant, and the words for a list's result."""

import pytest
from support import scenario

import bisectnet
from bisectnet import InputError
from bisectnet.cli.closing import closing_words
from bisectnet.record.database import Record
from bisectnet.scenario import load_plan


def warnings_of(folder, labels, **keys):
    (folder / "list").write_text(labels.replace(" ", "\n"))
    return load_plan(scenario(search={"labels": "list"} | keys), folder=folder).warnings


@pytest.mark.parametrize(
    "labels",
    [
        "v1.10.0 v1.11.0 v1.7.0 v1.9.0",
        "v1.9.0 v1.7.0 v1.11.0 v1.10.0",
        "3.10 3.11 3.8 3.9",
        "1 10 100 2",
        "Build-10 build-11 Build-9",
        "version 1.10.0 1.7.0",
    ],
)
def test_labels_that_are_sorted_as_text_are_refused_unless_the_user_insists(tmp_path, labels):
    with pytest.raises(InputError, match=r"sort -V.*keep_order"):
        warnings_of(tmp_path, labels)
    assert not any("sort" in text for text in warnings_of(tmp_path, labels, keep_order=True))


@pytest.mark.parametrize(
    "labels",
    [
        "v1.7.0 v1.9.0 v1.10.0",
        "v1.10.0 v1.9.0 v1.7.0",
        "v9 v10",
        "0.1 0.25 0.5 1.0",
        "2026-01-31 2026-02-01",
        "a10 b2 c1",
        "1234abc 2fffabc",
        "small medium large",
    ],
)
def test_other_orders_pass_in_silence(tmp_path, labels):
    assert warnings_of(tmp_path, labels) == ()


@pytest.mark.parametrize(
    ("labels", "words"),
    [
        ("Nightly 7 8", "looks like a heading"),
        ("tag alpha beta", "looks like a heading"),
        ('"v1" "v2"', "the quotes of the label"),
        ("1.11 1.12 1.8", "if they are versions"),
    ],
)
def test_doubts_are_told(tmp_path, labels, words):
    assert [words in warning for warning in warnings_of(tmp_path, labels)] == [True]


def test_a_list_that_begins_with_its_newest_names_both_sides(tmp_path):
    labels = ["v4", "v3", "v2", "v1"]
    options = {"reverse": True, "error": 0, "agents": 1, "out": tmp_path}
    result = bisectnet.find(lambda label: label >= "v3", labels=labels, **options)
    with Record.open(tmp_path) as record:
        words = closing_words(record.plan, result)
    assert "Estimate  v2  (the first good label)" in words
    assert "v3 (the last bad) and v2 (the first good)" in words
