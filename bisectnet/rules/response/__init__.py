"""Models of how a test's chance of failing depends on x, for when that has to be learnt."""
