"""Fitting a one-factor model to the prices of caps and swaptions."""

from qlbarrier.calibration.hull_white import calibrateHullWhite

__all__ = ["calibrateHullWhite"]
