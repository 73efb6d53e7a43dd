"""The likelihoods, one to a file, by the names that a `Problem` gives."""

from spatial_quantile.sampler.likelihoods.asymmetric_laplace import AsymmetricLaplace
from spatial_quantile.sampler.likelihoods.base import Likelihood
from spatial_quantile.sampler.likelihoods.counts.likelihood import CountLikelihood
from spatial_quantile.sampler.likelihoods.counts.shared import SharedLikelihood
from spatial_quantile.sampler.likelihoods.student import StudentT

LIKELIHOODS: dict[str, type[Likelihood]] = {
    "quantile": AsymmetricLaplace,
    "robust mean": StudentT,
    "counts": CountLikelihood,
    "shared": SharedLikelihood,
}
