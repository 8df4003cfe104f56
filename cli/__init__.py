"""The command line and all its words: commands, the live display and closing messages."""
