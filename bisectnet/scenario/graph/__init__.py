"""Graphs: generated, written out, or read from files. An edge j -> i means that i hears j."""
