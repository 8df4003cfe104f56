"""Monte Carlo studies: many trials of a scenario, on compiled paths where there are any."""
