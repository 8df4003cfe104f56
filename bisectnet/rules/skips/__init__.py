"""Tests that cannot tell: asking round them, and noticing when they hide the change."""
