"""Likelihoods of the answers at each place, marginal over the sensors' nuisance parameters."""
