"""Two ways for a source to copy a packet at the same rate, which differ only in the variance.

Always transmitting and meeting few nodes is a branching process. Transmitting in a quarter of the slots and meeting
four times as many is semi-linear, because one draw decides for all nodes.
"""

from lst_polling.branching import MarkovModulated, delay_tolerant_network

# Poisson arrivals, at a rate that is 1 or 5 for a while.
arrivals = MarkovModulated([[0.9, 0.1], [0.3, 0.7]], means=[1, 5], variances=[1, 5])

for name, meeting, transmission in (("branching", 0.2, 1), ("semi-linear", 0.8, 0.25)):
    nodes = delay_tolerant_network(
        arrivals, stay_with_copy=0.8, stay_without_copy=0.9, meeting=meeting, transmission=transmission
    )
    print(f"{name:12} nodes with a copy: mean {nodes.mean()[0]:.3f}, variance {nodes.var()[0]:.3f}")
