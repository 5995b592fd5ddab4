"""Exact simulation of small circuits, and statistics that compare a model with it."""

from pygsti_dem.validation.decoding import decoding_failures
from pygsti_dem.validation.distances import total_variation_distance
from pygsti_dem.validation.exact import (
    exact_detection_rates,
    exact_distribution,
    exact_postselection,
    exact_samples,
)
from pygsti_dem.validation.likelihood import (
    LikelihoodRatioResult,
    likelihood_ratio_test,
    single_fault_histories,
)

__all__ = [
    "LikelihoodRatioResult",
    "decoding_failures",
    "exact_detection_rates",
    "exact_distribution",
    "exact_postselection",
    "exact_samples",
    "likelihood_ratio_test",
    "single_fault_histories",
    "total_variation_distance",
]
