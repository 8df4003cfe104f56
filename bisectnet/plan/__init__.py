"""The resolved scenario, which all else reads: its fields, each role's share, and its draws."""
