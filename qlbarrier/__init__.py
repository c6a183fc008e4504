"""Barrier and lookback interest-rate options for QuantLib."""

from qlbarrier.errors import ApproximationWarning, Error

__all__ = ["ApproximationWarning", "Error"]
