"""Faults injected into links and processes: functions of the seed, unseen by the protocol."""
