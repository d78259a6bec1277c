"""The papers' formulas, transcribed with and without their misprints, on models of `cases`.

They use the papers' own state vectors and plain truncated sums, so the corrected ones are a second route to the
library's values. Altman and Fiems, "Expected waiting time in symmetric polling systems with correlated vacations"
(2006); Altman, "Branching type processes with stationary ergodic immigration" (slides, 2008).
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from lst_polling.branching import StationarySequence
from validation.branching.cases import BURSTS, CHANNEL, FIRST_PHASE, PHASES
from validation.branching.sources import Array

# The slowest model here has spectral radius 0.8, and 0.8^300 is 1e-29.
TERMS = 300


@dataclass(frozen=True)
class Departure:
    formula: str
    case: str
    quantity: str
    printed: float
    corrected: float


def lagged_sum(matrix: Array, term: Callable[[int], Array]) -> Array:
    """Sum of matrix^j term(j) over j >= 1."""
    return np.sum([np.linalg.matrix_power(matrix, j) @ term(j) for j in range(1, TERMS)], axis=0)


def fixed_point(operator: Callable[[Array], Array], source: Array) -> Array:
    solution = source
    for _ in range(TERMS):
        solution = operator(solution) + source
    return solution


def companion(size: int, last_column: float) -> Array:
    matrix = np.eye(size, k=-1)
    matrix[:, -1] = last_column
    return matrix


def theorem_1(matrix: Array, noise: Array, lagged: Callable[[int], Array]) -> Array:
    """The covariance, by (5); `noise` is the sum of E Y_j Gamma_j and cov B."""
    cross_sum = lagged_sum(matrix, lagged)
    return fixed_point(lambda x: matrix @ x @ matrix.T, noise + cross_sum + cross_sum.T)


def gated(m: int, rho: float, sigma2: float, switchovers: StationarySequence) -> list[Departure]:
    ones, cycle = np.ones((m, m)), m * switchovers.mean() / (1 - m * rho)
    noise = (cycle * sigma2 + switchovers.autocovariance(0)) * ones
    square = theorem_1(companion(m, rho), noise, lambda j: switchovers.autocovariance(j) * ones)[-1, -1] + cycle**2
    printed = rho * ((rho**2 + 1) * square + sigma2 * cycle) / (2 * cycle)
    corrected = (rho * (1 + rho) * square + sigma2 * cycle) / (2 * cycle)
    wait, case = (1 + rho) * square / (2 * cycle), "gated, 3 queues, Markov"
    return [
        Departure("3.3, E U", case, "workload", printed, corrected),
        Departure("3.3, E W", case, "customer wait", wait + sigma2 / (2 * rho), wait),
    ]


def exhaustive(m: int, rho: float, sigma2: float, switchovers: StationarySequence) -> list[Departure]:
    v, ones, matrix = switchovers.mean(), np.ones((m - 1, m - 1)), companion(m - 1, rho / (1 - rho))
    mean_y = (m - 1) * v / (1 - m * rho)
    mean_h, mean_g = mean_y + v, v * m * rho / (1 - m * rho)

    def square_of_y(power: int) -> float:
        noise = m * v * sigma2 / ((1 - m * rho) * (1 - rho) ** 2) + switchovers.autocovariance(0) / (1 - rho) ** power
        covariance = theorem_1(matrix, noise * ones, lambda j: switchovers.autocovariance(j) / (1 - rho) ** 2 * ones)
        return covariance[-1, -1] + mean_y**2

    def raw(lag: int) -> float:
        return switchovers.autocovariance(lag) + v**2

    cross = raw(1) + lagged_sum(matrix, lambda j: raw(j + 1) * ones)[-1, -1]
    square_h = square_of_y(2) + raw(0) + 2 * cross / (1 - rho)
    square_g = (sigma2 * mean_h + (1 - rho) * rho**2 * square_h) / (1 - rho) ** 3
    # Each misprint alone, with everything else corrected.
    square_h_by_30 = square_h + square_of_y(1) - square_of_y(2)
    printed_h = square_of_y(2) + raw(0) + cross * (1 - rho)
    printed_g = sigma2 * mean_h / ((1 - rho) ** 3 - (1 - rho) * rho**2)
    wait = ((1 + rho) * square_h + (1 - rho) * square_g) / (2 * (mean_h + mean_g))
    case = "exhaustive, 3 queues, Markov"
    return [
        Departure("(30)", case, "intervisit variance", square_h_by_30 - mean_h**2, square_h - mean_h**2),
        Departure("4.4, E H^2", case, "intervisit variance", printed_h - mean_h**2, square_h - mean_h**2),
        Departure("4.4, E G^2", case, "visit variance", printed_g - mean_g**2, square_g - mean_g**2),
        Departure("(34), E W", case, "customer wait", wait + sigma2 / (2 * rho), wait),
    ]


def independent_indicators(arrivals: StationarySequence) -> Departure:
    matrix, initial = np.transpose(PHASES), np.array(FIRST_PHASE)
    mean = np.linalg.solve(np.eye(len(matrix)) - matrix, arrivals.mean() * initial)
    both = np.outer(initial, initial)
    entering = arrivals.autocovariance(0) * both + arrivals.mean() * (np.diag(initial) - both)
    independent = np.diag((matrix * (1 - matrix)) @ mean)
    exclusive = np.diag(matrix @ mean) - matrix * mean @ matrix.T
    printed, corrected = (
        theorem_1(matrix, noise + entering, lambda j: arrivals.autocovariance(j) * both)[1, 2]
        for noise in (independent, exclusive)
    )
    return Departure("slides 8, 52", "infinite server, 3 phases", "covariance 1 2", printed, corrected)


def slide_54(a: float, epsilon: float) -> tuple[float, float]:
    """The variance as printed, and corrected."""
    denominator = 1 - a + 2 * epsilon * a
    printed, corrected = 2 * a / denominator, a * (1 - 2 * epsilon) / (8 * denominator)
    return (3 / 16 + printed + 3 * a / 4) / (1 - a**2), (3 / 16 + corrected + 3 * a / 4) / (1 - a**2)


def semi_linear(keeps: float, stays: float, meets: float, sends: float, arrivals: StationarySequence) -> Departure:
    """The covariance by (25), and by (26)."""
    modes = [
        (sends, np.array([[keeps, stays * meets], [0, stays * (1 - meets)]])),
        (1 - sends, np.diag([keeps, stays])),
    ]
    matrix, corner = np.sum([chance * mode for chance, mode in modes], axis=0), np.diag([0.0, 1.0])
    mean = np.linalg.solve(np.eye(2) - matrix, [0, arrivals.mean()])
    q = np.sum([chance * (np.diag(mode @ mean) - mode * mean @ mode.T) for chance, mode in modes], axis=0)

    def solve(shift: float) -> Array:
        cross_sum = lagged_sum(matrix, lambda r: (arrivals.autocovariance(r) + shift) * corner)
        source = (arrivals.autocovariance(0) + shift) * corner + cross_sum + cross_sum.T + q
        return fixed_point(lambda x: np.sum([chance * mode @ x @ mode.T for chance, mode in modes], axis=0), source)

    by_25, by_26 = solve(0), solve(arrivals.mean() ** 2) - np.outer(mean, mean)
    return Departure("slide 49, (25)", "delay-tolerant, semi-linear", "covariance 1 1", by_25[1, 1], by_26[1, 1])


def departures() -> list[Departure]:
    return [
        *gated(3, 0.2, 0.4, CHANNEL.described),
        *exhaustive(3, 0.2, 0.4, CHANNEL.described),
        independent_indicators(BURSTS.described),
        semi_linear(0.8, 0.9, 0.4, 0.5, BURSTS.described),
        Departure("slide 54", "infinite server, geometric", "covariance 0 0", *slide_54(0.7, 0.1)),
    ]
