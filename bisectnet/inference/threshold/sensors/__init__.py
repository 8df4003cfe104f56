"""How likely an outcome is at each place, with the sensor's own unknowns summed out."""
