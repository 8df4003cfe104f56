"""The coordinator: barrier, membership, stopping and recording."""
