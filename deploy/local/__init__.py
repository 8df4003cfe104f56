"""A run on this machine: the launcher, and the supervisor that forks and watches the roles."""
