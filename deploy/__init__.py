"""The command line, the launcher and deployment across machines."""
