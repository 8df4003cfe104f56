"""Scenarios: from what the user wrote to a checked plan. docs/scenario.md has every key."""

from bisectnet.scenario.load import load_plan

__all__ = ["load_plan"]
