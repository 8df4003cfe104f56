"""Where the target may be, how it moves, and what a question means at each place."""
