"""Sensors that give readings: their keys, their recordings, and the lines of a live stream."""
