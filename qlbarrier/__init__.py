"""Barrier and lookback interest-rate options for QuantLib."""

from qlbarrier.calibration import calibrateHullWhite
from qlbarrier.engines.analytic import AnalyticEngine
from qlbarrier.engines.auto import AutoEngine
from qlbarrier.engines.cheuk_vorst import CheukVorstEngine
from qlbarrier.engines.fortet import FortetEngine
from qlbarrier.engines.monte_carlo import MonteCarloEngine
from qlbarrier.engines.nunes import NunesEngine
from qlbarrier.engines.projection import ProjectionEngine
from qlbarrier.engines.quadrature import QuadratureEngine
from qlbarrier.engines.tenor_varying import TenorVaryingEngine
from qlbarrier.errors import ApproximationWarning, Error
from qlbarrier.instruments.bond_options import BarrierBondOption
from qlbarrier.instruments.caps import BarrierCap, BarrierFloor, TwoStrikeCap
from qlbarrier.instruments.lookbacks import LookbackCap, LookbackFloor
from qlbarrier.instruments.swaptions import BarrierSwaption
from qlbarrier.instruments.tenor_varying import TenorVaryingOption
from qlbarrier.instruments.terms import Barrier, DoubleBarrier, Monitoring, Window
from qlbarrier.models.general import GeneralGaussianHJM
from qlbarrier.models.hjm import GaussianHJM, HoLee

__all__ = [
    "AnalyticEngine",
    "ApproximationWarning",
    "AutoEngine",
    "Barrier",
    "BarrierBondOption",
    "BarrierCap",
    "BarrierFloor",
    "BarrierSwaption",
    "CheukVorstEngine",
    "DoubleBarrier",
    "Error",
    "FortetEngine",
    "GaussianHJM",
    "GeneralGaussianHJM",
    "HoLee",
    "LookbackCap",
    "LookbackFloor",
    "Monitoring",
    "MonteCarloEngine",
    "NunesEngine",
    "ProjectionEngine",
    "QuadratureEngine",
    "TenorVaryingEngine",
    "TenorVaryingOption",
    "TwoStrikeCap",
    "Window",
    "calibrateHullWhite",
]
