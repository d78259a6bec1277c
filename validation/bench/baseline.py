"""The ring of queues on which the works are timed, and what a careful NumPy script does with it.

The script is vectorised over the nodes, spends O(N) on a cycle, telescopes the arbitrary-epoch sum, and
inverts each point by Euler summation. It shares no code with the library.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

import lst_polling as lp


@dataclass(frozen=True)
class Ring:
    """Erlang-2 jobs of four sizes at three loads, exponential switch-overs; gated and exhaustive queues in turn."""

    size: int
    load: float
    newton_steps: int = 3
    cut: float = 1e-13
    dtype: Any = complex

    @cached_property
    def means(self) -> Any:
        return (1 + np.arange(self.size) % 4) / 2

    @cached_property
    def rates(self) -> Any:
        shares = 1 + np.arange(self.size) % 3
        return self.load * shares / shares.sum() / self.means

    def system(self) -> lp.PollingSystem:
        inputs = (lp.CompoundPoisson(r, lp.Erlang(2, m)) for r, m in zip(self.rates, self.means, strict=True))
        return lp.PollingSystem(
            lp.Queue(f"q{k}", jobs, "exhaustive" if k % 2 else "gated", lp.Exponential(1 / self.size))
            for k, jobs in enumerate(inputs)
        )

    def _term(self, queue: int, s: Any) -> tuple[Any, Any]:
        """A queue's term of phi, and the LST of one phase."""
        scaled = self.means[queue] / 2 * s
        phase = 1 / (1 + scaled)
        return self.rates[queue] * scaled * phase * (1 + phase), phase

    def _product(self, arguments: list[Any], period: int) -> Any:
        """The transform at the start of a period; visit k is period 2k."""
        terms = np.zeros((self.size, *arguments[0].shape), dtype=self.dtype)
        for queue, s in enumerate(arguments):
            terms[queue] = self._term(queue, s)[0]
        inverse, small = np.ones(terms.shape[1:], dtype=self.dtype), self.cut * (1 - self.load) / self.size
        while abs(terms).max() > small:
            phi = terms.sum(axis=0)
            for back in range(1, 2 * self.size + 1):
                queue, switching = divmod((period - back) % (2 * self.size), 2)
                if switching:
                    inverse *= 1 + phi / self.size
                    continue
                others = phi - terms[queue]
                root = others if queue % 2 else phi
                for _ in range(self.newton_steps * (queue % 2)):
                    own, phase = self._term(queue, root)
                    root = root + (others + own - root) / (
                        1 - self.rates[queue] * self.means[queue] * phase * phase * phase
                    )
                terms[queue] = self._term(queue, root)[0]
                phi = others + terms[queue]
        return 1 / inverse

    def lst(self, *arguments: Any) -> Any:
        """Of the work in the first queues at an arbitrary epoch."""
        given = list(np.broadcast_arrays(*(np.asarray(s, dtype=self.dtype) for s in arguments)))
        phi = sum(self._term(queue, s)[0] for queue, s in enumerate(given))
        falls = (self._product(given, 2 * k) - self._product(given, 2 * k + 1) for k in range(len(given)))
        return (1 - self.load) * sum(fall * s / (phi * (phi - s)) for fall, s in zip(falls, given, strict=True))


@dataclass(frozen=True)
class Euler:
    """Abate-Whitt Euler summation: by default 39 nodes and an aliasing error of 1e-8."""

    damping: float = 18.4
    stretch: int = 1
    plain: int = 27
    averaged: int = 11

    def rule(self) -> tuple[Any, Any]:
        k = np.arange(self.stretch * (self.plain + self.averaged + 1))
        shares = np.cumsum([math.comb(self.averaged, j) / 2**self.averaged for j in range(self.averaged + 1)])[::-1]
        taper = np.concatenate([np.ones(self.plain), shares]).repeat(self.stretch) / np.where(k, 1, 2)
        nodes = (self.damping / 2 + 1j * np.pi * k) / self.stretch
        return nodes, taper * np.exp(nodes) / self.stretch

    def marginal_cdf(self, ring: Ring, x: Any) -> Any:
        nodes, weights = self.rule()
        return 1 - ((1 - ring.lst(nodes / x[:, None])) @ (weights / nodes)).real

    def joint_cdf(self, ring: Ring, points: Any) -> Any:
        nodes, weights = self.rule()
        both, halves = np.append(nodes, nodes.conj()), np.append(weights, weights.conj()) / 2
        tables = (ring.lst(nodes[:, None] / x, both / y) for x, y in points)
        return np.array([((weights / nodes) @ table @ (halves / both)).real for table in tables])
