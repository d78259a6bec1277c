"""Two populations in slotted time: customers of infinitely many servers, and relays of a delay-tolerant network."""

import numpy as np
from numpy.typing import ArrayLike

from lst_polling.branching.linear import CRITICAL, spectral_radius
from lst_polling.branching.moments import Moments
from lst_polling.branching.offspring import Offspring, SemiLinear
from lst_polling.branching.recursion import stationary_moments
from lst_polling.branching.sequences import StationarySequence, checked_sequence
from lst_polling.errors import ModelError, UnstableSystemError
from lst_polling.model.checks import SLACK, nonempty_array, probability, probability_vector, require


def infinite_server_queue(
    arrivals: StationarySequence, transition: ArrayLike, initial: ArrayLike | None = None
) -> Moments:
    """The number of customers in each phase of service as a slot starts, with the arrivals of the slot before.

    Parameters
    ----------
    arrivals : StationarySequence
        The number of arrivals in each slot. Without `initial`, a vector with the number that start in each phase.
    transition : float or array_like, shape (phases, phases)
        At the end of a slot a customer moves from phase i to phase j with probability ``transition[i][j]``, and
        leaves with what row i lacks of 1. A number, the probability of staying, gives geometric service.
    initial : array_like, shape (phases,), optional
        The law of the first phase, which each arrival draws independently.

    Returns
    -------
    Moments
        Those of the numbers in the phases; `total` gives those of the number present.

    Examples
    --------
    >>> from lst_polling.branching import Independent
    >>> poisson = Independent(mean=3, variance=3)
    >>> phases = infinite_server_queue(poisson, [[0.5, 0.5], [0, 0.75]], initial=[1, 0])
    >>> phases.mean(), round(phases.total().var(), 12)
    (array([ 6., 12.]), 18.0)
    """
    moves = nonempty_array("transition", transition)
    square = np.atleast_2d(moves)
    phases = len(square)
    if moves.shape not in ((), (phases, phases)):
        raise ModelError(f"transition has shape {moves.shape}; it must be a number or a square matrix")
    sums = square.sum(axis=1)
    require("the sum of transition", sums, sums <= 1 + SLACK, "a phase's row must sum to at most 1")
    if (radius := spectral_radius(square)) >= CRITICAL:
        raise UnstableSystemError(
            f"transition has spectral radius {radius:.10g}, so some customers never leave; "
            "from each phase a row that sums to less than 1 must be within reach"
        )
    if initial is None:
        checked_sequence(arrivals, phases, "arrivals", "one number for each phase, unless `initial` is given")
    else:
        first_phase = Offspring.multinomial(probability_vector("initial", initial, phases)[:, None])
        arrivals = checked_sequence(arrivals, 1, "arrivals", "as `initial` picks the phases").compound(first_phase)
    return stationary_moments(Offspring.multinomial(moves.T), arrivals)


def delay_tolerant_network(
    arrivals: StationarySequence,
    *,
    stay_with_copy: float,
    stay_without_copy: float,
    meeting: float,
    transmission: float = 1.0,
) -> Moments:
    """The numbers of nodes [with, without] a copy of a packet that a source hands to the nodes it meets.

    Parameters
    ----------
    arrivals : StationarySequence
        The number of nodes that join in each slot. They have no copy, and are counted from the next slot.
    stay_with_copy, stay_without_copy : float
        The probability that a node with, or without, a copy is still there in the next slot.
    meeting : float
        The probability that a node meets the source in a slot.
    transmission : float
        The probability that the source transmits in a slot. One draw decides for all nodes, so below 1 the
        recursion is semi-linear, not branching.

    Returns
    -------
    Moments
        Those of the two numbers of nodes.

    Examples
    --------
    >>> from lst_polling.branching import Independent
    >>> poisson = Independent(mean=3, variance=3)
    >>> delay_tolerant_network(poisson, stay_with_copy=0.75, stay_without_copy=0.5, meeting=0.5).mean()
    array([4., 4.])
    """
    keeps = probability("stay_with_copy", stay_with_copy)
    stays = probability("stay_without_copy", stay_without_copy)
    meets = probability("meeting", meeting)
    sends = probability("transmission", transmission)
    if keeps >= CRITICAL:
        raise UnstableSystemError(f"stay_with_copy is {keeps:.10g}, so copies pile up; it must be below 1")
    if stays * (1 - meets * sends) >= CRITICAL:
        raise UnstableSystemError(
            f"stay_without_copy is {stays:.10g} and no copies are made, so nodes pile up; it must be below 1"
        )
    sending = Offspring.multinomial([[keeps, stays * meets], [0, stays * (1 - meets)]])
    silent = Offspring.multinomial([[keeps, 0], [0, stays]])
    checked_sequence(arrivals, 1, "arrivals", "as no new node has a copy")
    newcomers = arrivals.compound(Offspring([[0], [1]], 0))
    return stationary_moments(SemiLinear.mixture([sends, 1 - sends], [sending, silent]), newcomers)
