"""Poses each contract to the Monte Carlo engine, as payoffs and walls on a chain of states."""
