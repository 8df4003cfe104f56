"""Tracking a target in a plane or a space, by a particle filter."""
