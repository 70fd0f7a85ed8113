"""The mathematics of Bušić and Meyn's "Distributed Randomized Control for Demand Dispatch".

Equation and section numbers are that paper's. Transition matrices are row-stochastic. Power is
consumption, in shares of nameplate, and a positive ζ raises it. A step is one broadcast.
"""

from controllers.bands import LOW_PASS_ORDERS, split_bands
from controllers.build import build_family
from controllers.designs import DESIGNS, Design, Exponential
from controllers.errors import DesignError
from controllers.family import Family
from controllers.feedback.law import Feedback, Law, Observation, Tracking, track
from controllers.feedback.margins import Margins, Robustness, loop_gain, loop_margins
from controllers.feedback.registry import LAWS, LawDesign, design_feedback
from controllers.linearization import Linearization, linearize
from controllers.markov import (
    adjoint,
    adjoint_product,
    autocovariance,
    donsker_varadhan_rate,
    fundamental_matrix,
    sampling_covariance,
    solve_poisson,
    stationary_distribution,
)
from controllers.mean_field import ChainMeanField, MeanField, MixedMeanField
from controllers.nominal import NominalModel, nominal_model, nominal_model_with_nature, pool_model
from controllers.plant import OperatingPoint, Plant
from controllers.prediction import PowerFilter
from controllers.rivals import SCHEMES, FleetFacts, Loads, Orders, Scheme, Situation

__all__ = [
    "DESIGNS",
    "LAWS",
    "LOW_PASS_ORDERS",
    "SCHEMES",
    "ChainMeanField",
    "Design",
    "DesignError",
    "Exponential",
    "Family",
    "Feedback",
    "FleetFacts",
    "Law",
    "LawDesign",
    "Linearization",
    "Loads",
    "Margins",
    "MeanField",
    "MixedMeanField",
    "NominalModel",
    "Observation",
    "OperatingPoint",
    "Orders",
    "Plant",
    "PowerFilter",
    "Robustness",
    "Scheme",
    "Situation",
    "Tracking",
    "adjoint",
    "adjoint_product",
    "autocovariance",
    "build_family",
    "design_feedback",
    "donsker_varadhan_rate",
    "fundamental_matrix",
    "linearize",
    "loop_gain",
    "loop_margins",
    "nominal_model",
    "nominal_model_with_nature",
    "pool_model",
    "sampling_covariance",
    "solve_poisson",
    "split_bands",
    "stationary_distribution",
    "track",
]
