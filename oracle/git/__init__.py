"""Answers from a test that runs in a git worktree of each agent's own."""
