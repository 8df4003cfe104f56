"""Where roles run: as processes on this machine, or in containers across several."""
