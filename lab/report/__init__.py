"""The HTML report of a run or a study, and the live view of a run."""
