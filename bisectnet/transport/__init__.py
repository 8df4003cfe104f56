"""Real networks: ZeroMQ sockets, their encryption, and the driver that runs a role on them."""
