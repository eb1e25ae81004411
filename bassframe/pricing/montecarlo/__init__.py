"""The Monte Carlo engine: payoffs on blocks of exact paths, and the statistics of the result."""
