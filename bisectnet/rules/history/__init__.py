"""Searching git commits: through merges, round commits that cannot be tested, and for the cost."""
