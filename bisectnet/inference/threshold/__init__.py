"""Finding a change on a line or in a history: posteriors, the chooser and control runs."""
