"""Injected faults. Each is a pure function of the seed, and none is visible to the protocol."""
