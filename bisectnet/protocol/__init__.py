"""Messages, their bytes, and what all state machines share. Nothing here does I/O."""
