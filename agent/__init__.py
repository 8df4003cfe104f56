"""One agent: its state machine, and the process around it."""
