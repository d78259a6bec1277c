"""Two questions that a simulation answers slowly: a far tail, and a recovery. Writes overview.png."""

import numpy as np
from matplotlib.figure import Figure

import lst_polling as lp

figure = Figure(figsize=(9, 3.8), layout="constrained")
left, right = figure.subplots(1, 2)

network = lp.load(lp.examples.path("access_network"))
for traffic in 1.0, 1.3, 1.6:
    busier = network.scaled(traffic)
    delay = busier.sojourn_time("office1")
    lp.plots.tail(delay, left, down_to=1e-12, xlim=(0, 2600), label=f"load {busier.load:.2f}", linestyle="-")
delays = np.arange(100, 1500, 100)
simulated = busier.simulate(jobs=1_000_000, seed=1).sojourn_time("office1").estimate("sf", delays)
trusted = simulated.converged
left.plot(delays[trusted], simulated.value[trusted], "ko", markersize=4, label="a million simulated packets")
left.legend(fontsize="small")
left.set(title="How late is one packet in a trillion?", xlabel="delay (µs)", ylabel="share of packets that are later")

worker = lp.load(lp.examples.path("outage"))
recovery = worker.transient(np.linspace(0, 400, 41), initial={"orders": 24, "mail": 12, "reports": 6})
lp.plots.transient(recovery.total_workload(), right, band=(0.01, 0.99))
right.set(title="When is the backlog gone?", xlabel="time since the outage (s)", ylabel="unfinished work (s)")

figure.savefig("overview.png", dpi=140)
