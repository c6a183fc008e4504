"""Gaussian term-structure models: moments and bond loadings, as arrays."""
