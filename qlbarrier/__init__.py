"""Barrier and lookback interest-rate options for QuantLib."""

from qlbarrier.engines.analytic import AnalyticEngine
from qlbarrier.engines.auto import AutoEngine
from qlbarrier.engines.fortet import FortetEngine
from qlbarrier.engines.quadrature import QuadratureEngine
from qlbarrier.errors import ApproximationWarning, Error
from qlbarrier.instruments.caps import BarrierCap, BarrierFloor, TwoStrikeCap
from qlbarrier.instruments.lookbacks import LookbackCap, LookbackFloor
from qlbarrier.instruments.terms import Barrier, DoubleBarrier, Monitoring, Window
from qlbarrier.models.hjm import GaussianHJM, HoLee

__all__ = [
    "AnalyticEngine",
    "ApproximationWarning",
    "AutoEngine",
    "Barrier",
    "BarrierCap",
    "BarrierFloor",
    "DoubleBarrier",
    "Error",
    "FortetEngine",
    "GaussianHJM",
    "HoLee",
    "LookbackCap",
    "LookbackFloor",
    "Monitoring",
    "QuadratureEngine",
    "TwoStrikeCap",
    "Window",
]
