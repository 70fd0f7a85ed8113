"""The mathematics of Bušić and Meyn's "Distributed Randomized Control for Demand Dispatch"."""

from controllers.bands import LOW_PASS_ORDERS, split_bands
from controllers.build import build_family
from controllers.designs import DESIGNS, Design, Exponential
from controllers.errors import DesignError
from controllers.family import Family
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
from controllers.nominal import NominalModel, nominal_model, nominal_model_with_nature
from controllers.pool import pool_model

__all__ = [
    "DESIGNS",
    "LOW_PASS_ORDERS",
    "ChainMeanField",
    "Design",
    "DesignError",
    "Exponential",
    "Family",
    "MeanField",
    "MixedMeanField",
    "NominalModel",
    "adjoint",
    "adjoint_product",
    "autocovariance",
    "build_family",
    "donsker_varadhan_rate",
    "fundamental_matrix",
    "nominal_model",
    "nominal_model_with_nature",
    "pool_model",
    "sampling_covariance",
    "solve_poisson",
    "split_bands",
    "stationary_distribution",
]
