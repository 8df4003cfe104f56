"""Docker Compose projects and Swarm stacks for a scenario."""
