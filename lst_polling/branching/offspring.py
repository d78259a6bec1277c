"""The random map A of Y' = A(Y) + B, by its first two moments."""

from collections.abc import Callable, Mapping, Sequence
from itertools import combinations_with_replacement
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from lst_polling.branching.moments import Moments
from lst_polling.errors import ModelError
from lst_polling.model.checks import (
    SLACK,
    Floats,
    covariance_matrices,
    deviations,
    nonempty_array,
    probability_vector,
    require,
)

Table: TypeAlias = Mapping[int, float] | Mapping[tuple[int, ...], float]
"""The probability of each number of children, or of each tuple with the numbers of each type."""
Operator: TypeAlias = Callable[..., ArrayLike]
"""The map F of a semi-linear recursion, which takes a number or a matrix."""


class Offspring:
    """Offspring that are independent from unit to unit: an additive Lévy process, or individuals' children.

    Parameters
    ----------
    mean : float or array_like, shape (types, parent types)
        ``mean[i][j]`` is the mean amount of type i left by one unit of type j, so E A(y) = mean @ y.
        A parent is a *column*.
    variance : float or array_like, shape (parent types, types, types)
        ``variance[j]`` is the covariance matrix of what one unit of type j leaves, so
        cov A(y) = sum_j y[j] variance[j]. A plain 0 makes A deterministic.

    Examples
    --------
    >>> Offspring(mean=0.5, variance=0.25).given(8)
    Moments(mean=4.0, var=2.0)
    """

    _mean: Floats
    _scalar: bool
    _noise: Callable[[Floats], Floats]
    """The map y -> sum_j y[j] variance[j]. The named laws compute it without storing types^3 variances."""
    _excess: Floats | None = None
    """The map X -> F(X) - mean X mean', as a matrix that acts on the flattened X; None for a branching process."""

    def __init__(self, mean: ArrayLike, variance: ArrayLike) -> None:
        matrix = nonempty_array("offspring mean", mean)
        if matrix.ndim not in (0, 2):
            raise ModelError(
                f"offspring mean has shape {matrix.shape}; it must be a number or a matrix, one column a parent type"
            )
        self._scalar = matrix.ndim == 0
        self._mean = np.atleast_2d(matrix)
        given = nonempty_array("offspring variance", variance, signed=True)
        if given.ndim == 0 and given == 0:
            self._noise = self._no_noise
        else:
            self._variances = covariance_matrices("offspring variance", given, self._mean.T, "parent type")
            self._noise = self._tabulated_noise

    @staticmethod
    def poisson(mean: ArrayLike) -> "Offspring":
        """Each unit of type j leaves independent Poisson numbers, with mean ``mean[i][j]`` of type i.

        Parameters
        ----------
        mean : float or array_like, shape (types, parent types)
            The mean numbers of children.

        Returns
        -------
        Offspring

        Examples
        --------
        >>> Offspring.poisson(0.5).given(8)
        Moments(mean=4.0, var=4.0)
        """
        offspring = Offspring(mean, 0)
        offspring._noise = offspring._poisson_noise
        return offspring

    @staticmethod
    def multinomial(probabilities: ArrayLike) -> "Offspring":
        """An individual of type j becomes one of type i with probability ``probabilities[i][j]``, or else leaves.

        Parameters
        ----------
        probabilities : float or array_like, shape (types, parent types)
            Each column sums to at most 1.

        Returns
        -------
        Offspring

        Examples
        --------
        >>> Offspring.multinomial(0.5).given(8)
        Moments(mean=4.0, var=2.0)
        """
        offspring = Offspring(nonempty_array("probabilities", probabilities), 0)
        sums = offspring._mean.sum(axis=0)
        require("the sum of probabilities[:]", sums, sums <= 1 + SLACK, "a parent's column must sum to at most 1")
        offspring._mean /= np.maximum(sums, 1)
        offspring._noise = offspring._multinomial_noise
        return offspring

    @staticmethod
    def discrete(laws: Table | Sequence[Table]) -> "Offspring":
        """Offspring whose numbers follow a table of probabilities.

        Parameters
        ----------
        laws : dict or list of dict
            A table ``{children: probability}``, or a list with one for each parent type. With several types,
            ``children`` is a tuple with the number of each.

        Returns
        -------
        Offspring

        Examples
        --------
        >>> Offspring.discrete({0: 0.75, 2: 0.25}).given(1)
        Moments(mean=0.5, var=0.75)
        """
        tables = [laws] if isinstance(laws, Mapping) else laws
        if not (isinstance(tables, Sequence) and tables and all(isinstance(table, Mapping) for table in tables)):
            raise ModelError("laws must be a dict {children: probability}, or a list with one for each parent type")
        means, variances = [], []
        for parent, table in enumerate(tables):
            place = "laws" if table is laws else f"laws[{parent}]"
            children = nonempty_array(f"{place}: children", list(table)).reshape(len(table), -1)
            weights = probability_vector(f"{place}: probabilities", list(table.values()), len(table))
            means.append(weights @ children)
            if len(means[-1]) != len(means[0]):
                raise ModelError(f"{place} counts {len(means[-1])} types of children; laws[0] counts {len(means[0])}")
            centred = children - means[-1]
            variances.append(centred.T * weights @ centred)
        scalar = isinstance(laws, Mapping) and len(means[0]) == 1
        return Offspring(means[0][0] if scalar else np.transpose(means), variances)

    def given(self, parents: ArrayLike) -> Moments:
        """The moments of A(y) for the fixed amounts y = `parents`.

        Parameters
        ----------
        parents : float or array_like, shape (parent types,)
            The amount of each type.

        Returns
        -------
        Moments
            Those of what they leave.

        Examples
        --------
        >>> Offspring.poisson([[0.5, 1], [0, 0.25]]).given([2, 4]).mean()
        array([5., 1.])
        """
        amounts = np.atleast_1d(nonempty_array("parents", parents))
        if amounts.shape != self._mean.shape[1:]:
            raise ModelError(f"parents has shape {amounts.shape}; it must be {self._mean.shape[1:]}, one a parent type")
        mean = self._mean @ amounts
        covariance = self._conditional_covariance(amounts, np.outer(amounts, amounts))
        return Moments(mean[0] if self._scalar else mean, covariance)

    def _conditional_covariance(self, mean: Floats, second_moment: Floats) -> Floats:
        """E cov(A(Y) | Y), for a Y with the given E Y and E YY'."""
        noise = self._noise(mean)
        return noise if self._excess is None else noise + (self._excess @ second_moment.ravel()).reshape(noise.shape)

    def _no_noise(self, parents: Floats) -> Floats:
        return np.zeros((len(self._mean), len(self._mean)))

    def _tabulated_noise(self, parents: Floats) -> Floats:
        return np.tensordot(parents, self._variances, axes=1)

    def _poisson_noise(self, parents: Floats) -> Floats:
        return np.diag(self._mean @ parents)

    def _multinomial_noise(self, parents: Floats) -> Floats:
        noise = -(self._mean * parents) @ self._mean.T
        np.fill_diagonal(noise, (self._mean * (1 - self._mean)) @ parents)
        return noise


class SemiLinear(Offspring):
    """Offspring whose units depend on each other: E A(y)A(y)' = F(yy') + sum_j y[j] variance[j].

    Most such maps are random choices among branching ones, which `SemiLinear.mixture` builds.

    Parameters
    ----------
    mean, variance
        As for `Offspring`.
    operator : callable
        The linear map F. It gets yy', a matrix or for one type a number, and returns the same shape.
        A branching process has F(X) = mean @ X @ mean.T.

    Examples
    --------
    A(y) = Uy, with U uniform on (0, 1):

    >>> uniform = SemiLinear(mean=1 / 2, variance=0, operator=lambda square: square / 3)
    >>> round(uniform.given(6).var(), 12)
    3.0
    """

    def __init__(self, mean: ArrayLike, variance: ArrayLike, operator: Operator) -> None:
        super().__init__(mean, variance)
        if not callable(operator):
            raise ModelError(f"operator is {operator!r}; it must be a function from the matrix yy' to F(yy')")
        types, parents = self._mean.shape
        basis = np.eye(parents)
        singles = [self._evaluate(operator, unit) for unit in basis]
        tensor = np.empty((types, types, parents, parents))
        # F need only be defined on matrices of the form yy', so the polarisation identity gives its other entries.
        for i, j in combinations_with_replacement(range(parents), 2):
            mixed = singles[i]
            if i != j:
                mixed = (self._evaluate(operator, basis[i] + basis[j]) - singles[i] - singles[j]) / 2
            tensor[:, :, i, j] = tensor[:, :, j, i] = mixed
        # Arbitrary amounts, at which an F that is not linear differs from the tensor.
        probe = np.sqrt(np.arange(2.0, parents + 2))
        mismatch = np.abs(tensor @ probe @ probe - self._evaluate(operator, probe))
        if (mismatch > SLACK * (np.abs(tensor) @ probe @ probe)).any():
            raise ModelError("operator is not linear in yy'; terms that are linear in y belong in `variance`")
        branching = np.einsum("ij,kl->ikjl", self._mean, self._mean)
        self._excess = (tensor - (branching + branching.swapaxes(2, 3)) / 2).reshape(types**2, parents**2)

    @staticmethod
    def mixture(weights: ArrayLike, parts: Sequence[Offspring]) -> "SemiLinear":
        """At each step, independently, the whole population follows ``parts[k]`` with probability ``weights[k]``.

        Parameters
        ----------
        weights : array_like
            Probabilities that sum to 1.
        parts : list of Offspring
            One for each weight, all with the same types.

        Returns
        -------
        SemiLinear

        Examples
        --------
        >>> SemiLinear.mixture([0.5, 0.5], [Offspring.poisson(0), Offspring.poisson(1)]).given(4)
        Moments(mean=2.0, var=6.0)
        """
        if not (isinstance(parts, Sequence) and parts and all(isinstance(part, Offspring) for part in parts)):
            raise ModelError("parts must be a list of one or more Offspring")
        if len(shapes := {part._mean.shape for part in parts}) > 1:
            raise ModelError(f"parts have mean matrices of shapes {sorted(shapes)}; they must all have the same types")
        chances = probability_vector("weights", weights, len(parts))
        mean = np.tensordot(chances, [part._mean for part in parts], axes=1)
        basis = np.eye(mean.shape[1])
        variances = [np.tensordot(chances, [part._noise(unit) for part in parts], axes=1) for unit in basis]
        excesses = [
            np.kron(part._mean - mean, part._mean - mean) + (0 if part._excess is None else part._excess)
            for part in parts
        ]
        # The constructor is passed over, since it would subtract mean X mean' from F(X) and lose digits.
        mixture = SemiLinear.__new__(SemiLinear)
        mixture._scalar = all(part._scalar for part in parts)
        mixture._mean = mean
        mixture._variances = np.array(variances)
        mixture._noise = mixture._tabulated_noise
        mixture._excess = np.tensordot(chances, excesses, axes=1)
        return mixture

    def _evaluate(self, operator: Operator, parents: Floats) -> Floats:
        """F(yy'), checked to be a second moment of something with mean `mean @ y`."""
        square, mean = np.outer(parents, parents), self._mean @ parents
        returned = operator(square.item() if self._scalar else square)
        value = np.atleast_2d(nonempty_array("the value of operator", returned, signed=True))
        if value.shape != (len(mean), len(mean)):
            raise ModelError(f"operator returned shape {value.shape}; it must return shape {(len(mean), len(mean))}")
        units = np.outer(deviations(value), deviations(value))
        spread = (value - np.outer(mean, mean)) / units
        if np.abs(spread - spread.T).max() > SLACK or np.linalg.eigvalsh(spread)[0] < -SLACK * len(mean):
            raise ModelError(
                f"operator is no second moment: at y = {parents.tolist()}, F(yy') - E A(y) E A(y)' must be "
                "symmetric and positive semi-definite; F includes the square of the mean"
            )
        return value
