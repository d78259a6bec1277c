"""The distributions of a system at a time t, or at many times, after a given start."""

from lst_polling.distributions.transient.joint import TransientJointDistribution
from lst_polling.distributions.transient.marginal import TransientCountDistribution, TransientDistribution

__all__ = ["TransientCountDistribution", "TransientDistribution", "TransientJointDistribution"]
