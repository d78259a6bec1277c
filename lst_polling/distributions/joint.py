"""The joint distribution of workloads, and of counts."""

from lst_polling.distributions.marginal import CountDistribution, MarginalDistribution
from lst_polling.distributions.multivariate import Multivariate
from lst_polling.model.distribution import Joint, JointCount


class JointDistribution(Multivariate[MarginalDistribution], Joint[MarginalDistribution]):
    """The joint distribution of the work in several queues."""


class JointCountDistribution(Multivariate[CountDistribution], JointCount[CountDistribution]):
    """The joint distribution of the numbers of customers in several queues."""
