"""The run's record, run.sqlite, and the files that derive from it."""
