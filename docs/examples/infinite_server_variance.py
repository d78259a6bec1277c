"""The variance of the number in a discrete-time infinite-server queue, against the speed of the arrivals' chain.

Figure 1 of Altman, "Branching type processes with stationary ergodic immigration" (2008). Needs Matplotlib, and
writes infinite_server_variance.png to the working directory.
"""

import numpy as np
from matplotlib.figure import Figure

from lst_polling.branching import MarkovModulated, infinite_server_queue


def variance(stay: float, epsilon: float) -> float:
    """One arrival a slot, for certain in one state and with probability 1/2 in the other."""
    flipping = [[1 - epsilon, epsilon], [epsilon, 1 - epsilon]]
    return infinite_server_queue(MarkovModulated(flipping, means=[1, 0.5], variances=[0, 0.25]), stay).var()


figure = Figure(figsize=(6, 4), layout="constrained")
axes = figure.subplots()
epsilons = np.linspace(0.01, 1, 100)  # At 0 the chain never moves, and has two stationary laws.
for stay in (0.9, 0.7, 0.5):
    axes.plot(epsilons, [variance(stay, epsilon) for epsilon in epsilons], label=f"A = {stay}")
    print(f"A = {stay}: variance {variance(stay, 0.1):.3f} at epsilon = 0.1, {variance(stay, 1):.3f} at 1")
axes.set(xlabel="ε, the probability that the chain changes state in a slot", ylabel="variance of the number present")
axes.set(xlim=(0, 1), ylim=(0, 10))
axes.grid(alpha=0.3)
axes.legend(title="probability of staying")
figure.savefig("infinite_server_variance.png", dpi=120)
