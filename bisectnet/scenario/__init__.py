"""Scenarios: from what the user wrote to a checked plan. See docs/reference/scenario.md."""

from bisectnet.scenario.load import load_plan

__all__ = ["load_plan"]
