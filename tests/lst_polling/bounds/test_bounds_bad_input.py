import re
from functools import partial

import numpy as np
import pytest

from lst_polling import bounds
from lst_polling.errors import ModelError, UnstableSystemError

worst_case = partial(bounds.worst_case, rate=0.5, burst=1, downtime=1)
along_path = partial(bounds.along_path, excess=[0, 1], rate=0.5, downtime=1)
envelope = partial(bounds.iterated_logarithm_envelope, time=100, rate=0.5, variance=1)
trace = partial(bounds.trace_burstiness, rate=1)
exponential = partial(bounds.ExponentialBurstiness, rate=0.5, decay=1, over="cycles")
tail_bound = partial(bounds.TailBound, downtime=1)
poisson = partial(bounds.poisson_burstiness, arrival_rate=0.1)


def general(tail):
    return tail_bound(bounds.GeneralBurstiness(rate=0.5, tail=tail, over="cycles")).sf(50)


@pytest.mark.parametrize("rate", [2, 3])
@pytest.mark.parametrize(
    "call",
    [
        worst_case,
        along_path,
        envelope,
        bounds.down_fraction,
        partial(bounds.mean_cycle_length, mean_downtime=1),
        lambda rate, speed: tail_bound(exponential(rate=rate), speed=speed),
        lambda rate, speed: bounds.buffer_size([exponential(rate=rate)], loss=0.1, downtime=1, speed=speed),
    ],
)
def test_a_load_of_one_or_more(call, rate):
    with pytest.raises(UnstableSystemError, match=f"the load is {rate / 2:g} .* must be below 1"):
        call(rate=rate, speed=2)


CASES = {
    "times run backwards: times[2] is 1.5, after 2.0; sort": lambda: trace([0, 2, 1.5]),
    "times run backwards: times[1] is 3, after 5": lambda: trace(np.array([5, 3], dtype=np.uint32)),
    "times[1] is nan": lambda: trace([0, np.nan]),
    "times[1] is NaT": lambda: trace(np.array(["2020-01-01", "NaT"], dtype="datetime64[s]")),
    "times has shape (1, 2)": lambda: trace([[0, 1]]),
    "times has masked entries": lambda: trace(np.ma.array([0, 1], mask=[0, 1])),
    "times is [[0], [1, 2]]; it must be a real number": lambda: trace([[0], [1, 2]]),
    "sizes[1] is -1;": lambda: trace([0, 1], [1, -1]),
    "sizes has shape (3,); give one number, or one for each of the 2 times": lambda: trace([0, 1], [1, 1, 1]),
    "rate is -1": lambda: trace([0, 1], rate=-1),
    "burst is -1": lambda: worst_case(burst=-1),
    "downtime is inf": lambda: worst_case(downtime=np.inf),
    "rate is nan": lambda: worst_case(rate=np.nan),
    "rate is '0.5'": lambda: worst_case(rate="0.5"),
    "speed is 0": lambda: worst_case(speed=0),
    "cycle is 0": lambda: worst_case(cycle=0),
    "cycle is 1.5": lambda: worst_case(cycle=1.5),
    "duration[1] is -2;": lambda: worst_case().output([1, -2]),
    "excess has shape ()": lambda: along_path(excess=1),
    "downtime[0] is -1;": lambda: along_path(downtime=[-1, 1]),
    "method is 'lemma'; choose one of 'discounted'": lambda: along_path(method="lemma"),
    "needs peak_shortfall": lambda: along_path(shortfall=1, peak_excess=1),
    "without peak_excess": lambda: along_path(peak_shortfall=1),
    "time is 2; log log t": lambda: envelope(time=2),
    "decay is 0": lambda: exponential(decay=0),
    "over is 'all'": lambda: exponential(over="all"),
    "power is 0": lambda: bounds.PolynomialBurstiness(rate=0.5, power=0, over="cycles"),
    "tail is 3; it must be a function": lambda: general(3),
    "is nan; it must be zero or positive": lambda: general(lambda x: np.sqrt(-x)),
    "it must fall to zero": lambda: general(lambda x: 0.01),
    "traffic is 0.5": lambda: tail_bound(0.5),
    "traffic is []": lambda: tail_bound([]),
    "of is 'wait'": lambda: tail_bound(exponential(), "wait"),
    "leave cycle out": lambda: tail_bound(exponential(), cycle=3),
    "downtime is -1": lambda: tail_bound(exponential(), downtime=-1),
    "excess over one rate": lambda: tail_bound([exponential(), exponential(rate=0.6)], "output_burst"),
    "x is 1j; it must be a real number": lambda: tail_bound(exponential()).sf(1j),
    "probability is 2;": lambda: tail_bound(exponential()).isf(2),
    "loss is 0;": lambda: bounds.buffer_size(exponential(), loss=0, downtime=1),
    "job_mgf(3) is -0.5": lambda: poisson(job_mgf=lambda s: 1 / (1 - s), decay=3),
    "job_mgf(1.5) is 4": lambda: poisson(job_mgf=lambda s: (1 - s) ** -2, decay=1.5),
    "job_mgf fails between 0 and 1": lambda: poisson(job_mgf=lambda s: 1 / (1 - s), decay=1),
    "gap_lst never crosses": lambda: bounds.renewal_burstiness(gap_lst=lambda s: 1, job_mgf=np.exp, decay=1),
}


@pytest.mark.parametrize("message", CASES)
def test_an_error_names_the_place_and_the_value(message):
    with pytest.raises(ModelError, match=re.escape(message)):
        CASES[message]()
