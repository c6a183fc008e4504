"""The array parts of the Monte Carlo engine, which share no solver with the other engines."""
