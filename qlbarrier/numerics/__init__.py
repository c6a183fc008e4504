"""Numerical methods: arrays in, arrays out, and no QuantLib."""
