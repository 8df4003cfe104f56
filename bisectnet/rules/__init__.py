"""Pooling rules: how an agent turns its own answer and its neighbours' messages into a belief."""
