"""The nominal model: how one load behaves when ζ = 0 (the paper's sections 2.1, 2.6 and 4.1).

A chain is held as choices, whose odds ζ tilts, each followed by an outcome that nature draws.
Without nature a choice is a next state. With nature it is a next mode, and Q₀ supplies the rest of
the state (equation 9).
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import scipy
from numpy.typing import ArrayLike

from controllers.arrays import Floats, Indices, frozen
from controllers.compiling import deferred_kernel
from controllers.errors import DesignError
from controllers.markov import period, stationary_distribution, stochastic_matrix, unreachable_pair


class _Entries(NamedTuple):
    """A sparse matrix. SciPy's checks take longer than a product this small, at every step."""

    rows: Indices
    columns: Indices
    values: Floats
    height: int


def _product(matrix: _Entries, vector: Floats) -> Floats:
    product = np.zeros(matrix.height)
    _add_product(matrix.rows, matrix.columns, matrix.values, np.array(vector, float), product)
    return product


@deferred_kernel
def _add_product(
    rows: Indices, columns: Indices, values: Floats, vector: Floats, total: Floats
) -> None:
    for entry in range(values.size):
        total[rows[entry]] += values[entry] * vector[columns[entry]]


@deferred_kernel
def _tilt(log_odds: Floats, odds: Floats) -> None:
    """`odds` comes in as the log of the factor on each choice."""
    choices, states = odds.shape
    for state in range(states):
        largest, total = -np.inf, 0.0
        for choice in range(choices):
            odds[choice, state] += log_odds[choice, state]
            largest = max(largest, odds[choice, state])
        for choice in range(choices):
            odds[choice, state] = np.exp(odds[choice, state] - largest)
            total += odds[choice, state]
        for choice in range(choices):
            odds[choice, state] /= total


@dataclass(frozen=True, eq=False)
class Choices:
    """Arrays of odds have a row per choice and a column per state; each column sums to one."""

    nominal_odds: Floats
    outcomes: "scipy.sparse.csr_array"
    """A row for each entry of the flattened odds: the distribution of the next state."""

    def tilted_odds(self, h: Floats) -> Floats:
        """Equations (4) and (5), with h° averaged over nature as in Proposition 2.1."""
        odds = self._expected(h)
        _tilt(self._log_odds, odds)
        return odds

    def odds_slope(self, odds: Floats, H: Floats) -> Floats:
        """The derivative of tilted odds when h° changes at the rate H°, equation (31)."""
        gain = self._expected(H)
        return np.asarray(odds * (gain - (odds * gain).sum(axis=0)))

    @cached_property
    def support(self) -> tuple[Indices, Indices]:
        """Rows and columns of the transitions that some choice allows, in row-major order."""
        return np.divmod(self._layout[0], self.nominal_odds.shape[1])

    def probabilities(self, odds: Floats) -> Floats:
        """The transition probabilities on `support`. They are linear in the odds."""
        return _product(self._layout[1], odds.ravel())

    def matrix(self, odds: Floats) -> Floats:
        """The same probabilities as a dense matrix."""
        matrix = np.zeros((odds.shape[1],) * 2)
        matrix[self.support] = self.probabilities(odds)
        return matrix

    def with_staying(self, gamma: float) -> "Choices":
        """Add a last choice, of odds 1 − γ, that leaves the state as it is (equation 24)."""
        states = self.nominal_odds.shape[1]
        return Choices(
            np.vstack([gamma * self.nominal_odds, np.full(states, 1 - gamma)]),
            scipy.sparse.vstack([self.outcomes, scipy.sparse.eye_array(states)], format="csr"),
        )

    def _expected(self, values: Floats) -> Floats:
        """Equation (11): the mean of a function of the next state, given each choice."""
        if len(values) != self.nominal_odds.shape[1]:  # The kernel does not check its indices.
            raise DesignError(f"give {self.nominal_odds.shape[1]} numbers, one for each state")
        return _product(self._outcome_entries, values).reshape(self.nominal_odds.shape)

    @cached_property
    def _outcome_entries(self) -> _Entries:
        entries = self.outcomes.tocoo()
        rows, columns = entries.row.astype(np.intp), entries.col.astype(np.intp)
        return _Entries(rows, columns, entries.data, entries.shape[0])

    @cached_property
    def _log_odds(self) -> Floats:
        with np.errstate(divide="ignore"):
            return np.log(self.nominal_odds, order="C")

    @cached_property
    def _layout(self) -> tuple[Indices, _Entries]:
        """The support as flat indices, and the matrix that takes odds to probabilities on it."""
        states, entries = self.nominal_odds.shape[1], self._outcome_entries
        possible = self.nominal_odds.ravel()[entries.rows] > 0
        choice, target = entries.rows[possible], entries.columns[possible]
        flat, slot = np.unique(choice % states * states + target, return_inverse=True)
        return flat, _Entries(slot, choice, entries.values[possible], flat.size)


def choices_of_state(S0: Floats) -> Choices:
    """Each load chooses its next state outright, among those that S₀ allows."""
    most = int(np.count_nonzero(S0, axis=1).max())
    targets = np.argsort(S0 == 0, axis=1, kind="stable")[:, :most].T
    certain = scipy.sparse.eye_array(len(S0), format="csr")
    return Choices(S0[np.arange(len(S0)), targets], certain[targets.ravel()])


def choices_of_mode(R0: Floats, Q0: Floats) -> Choices:
    """Each load chooses its next mode by R₀, and nature draws the rest of its state by Q₀."""
    return Choices(R0.T.copy(), scipy.sparse.csr_array(np.kron(np.eye(R0.shape[1]), Q0)))


Tilt = Literal["P0", "S0"]


@dataclass(frozen=True, eq=False)
class NominalModel:
    """One load's Markov chain at ζ = 0: P₀ = (1 − γ)I + γS₀, equation (24).

    At each broadcast the load samples with probability γ, and then moves by S₀. Build one with
    `nominal_model`, `nominal_model_with_nature` or `pool_model`.

    Attributes
    ----------
    power : (d,) array
        The power consumed in each state, as a share of nameplate.
    gamma : float
        The probability of sampling at each broadcast.
    transition : (d, d) array
        P₀, row-stochastic.
    stationary : (d,) array
        Its invariant distribution.
    has_nature : bool
        Whether part of the state, such as a temperature, is beyond the load's control.
    """

    sampled: Choices
    """What a load may do when it samples: S₀, as choices and outcomes."""
    power: Floats
    """𝒰: the power in each state, as a share of nameplate."""
    gamma: float
    tilt: Tilt
    """Which matrix a design tilts: P₀, so that γ varies (25), or S₀, so that it does not (26)."""
    has_nature: bool

    @cached_property
    def stepped(self) -> Choices:
        """What a load may do in any step: P₀, as choices and outcomes."""
        return self.sampled.with_staying(self.gamma)

    @property
    def tilted(self) -> Choices:
        """The choices that a design acts on."""
        return self.stepped if self.tilt == "P0" else self.sampled

    @cached_property
    def transition(self) -> Floats:
        """P₀."""
        return frozen(self.stepped.matrix(self.stepped.nominal_odds))

    @cached_property
    def stationary(self) -> Floats:
        """π₀."""
        return frozen(stationary_distribution(self.transition))

    @property
    def mean_power(self) -> float:
        """π₀(𝒰), equation (14)."""
        return float(self.stationary @ self.power)


def nominal_model(
    S0: ArrayLike, power: ArrayLike, *, gamma: float = 1, tilt: Tilt = "P0"
) -> NominalModel:
    """The nominal model of a load whose every move is its own choice (section 2.1).

    Parameters
    ----------
    S0 : (d, d)
        The row-stochastic transition matrix at a sampling instant.
    power : (d,)
        The power consumed in each state, as a share of nameplate.
    gamma
        The probability of sampling at each broadcast.
    tilt
        The matrix that designs tilt: "P0", as in equation (25), or "S0", as in (26).

    Returns
    -------
    NominalModel

    Raises
    ------
    DesignError
        If a matrix is not stochastic, or the chain is reducible or periodic.

    Examples
    --------
    >>> fan = nominal_model([[0.9, 0.1], [0.3, 0.7]], power=[0, 1], gamma=1 / 2)
    >>> round(fan.mean_power, 2)
    0.25
    """
    moves = stochastic_matrix(S0, "S0")
    if moves.shape[0] != moves.shape[1]:
        raise DesignError(f"S0 has shape {moves.shape}: it must be square")
    return _checked(NominalModel(choices_of_state(moves), frozen(power), gamma, tilt, False))


def nominal_model_with_nature(
    R0: ArrayLike, Q0: ArrayLike, power: ArrayLike, *, gamma: float = 1, tilt: Tilt = "S0"
) -> NominalModel:
    """A load that chooses only its mode u: S₀(x, (u, n)) = R₀(x, u) Q₀(x, n), equation (9).

    Parameters
    ----------
    R0 : (d, n_u)
        The probability of each next mode.
    Q0 : (d, n_n)
        The probability of each next state of nature, which ζ does not tilt. State (u, n) has
        index u n_n + n, so d = n_u n_n.
    power, gamma, tilt
        As for `nominal_model`.

    Returns
    -------
    NominalModel

    Raises
    ------
    DesignError
        If a matrix is not stochastic, or the chain is reducible or periodic.
    """
    rule, nature = stochastic_matrix(R0, "R0"), stochastic_matrix(Q0, "Q0")
    states = rule.shape[1] * nature.shape[1]
    if not len(rule) == len(nature) == states:
        raise DesignError(
            f"R0 has shape {rule.shape} and Q0 has shape {nature.shape}: each needs {states} rows, "
            "one for every pair of a mode and a state of nature"
        )
    return _checked(NominalModel(choices_of_mode(rule, nature), frozen(power), gamma, tilt, True))


def _checked(model: NominalModel) -> NominalModel:
    states = model.sampled.nominal_odds.shape[1]
    if not 0 < model.gamma <= 1:
        raise DesignError(f"gamma is {model.gamma}: it must be above 0 and at most 1")
    if model.tilt not in ("P0", "S0"):
        raise DesignError(f'tilt is {model.tilt!r}: it must be "P0" or "S0"')
    if model.power.shape != (states,) or not np.isfinite(model.power).all():
        raise DesignError(f"power must be {states} finite numbers, one for each state")
    if (peak := np.abs(model.power).max()) > 1 + 1e-9:
        raise DesignError(
            f"power reaches {peak:g}, but it is a share of nameplate, and so at most 1. If it is "
            f"in kW, divide it by {peak:g} and give that as nameplate_kw"
        )
    if np.ptp(model.power) == 0:
        raise DesignError("power is the same in every state: a flexible load needs two levels")
    if pair := unreachable_pair(model.transition):
        raise DesignError(
            f"the chain is reducible: state {pair[0]} never leads to state {pair[1]}. Remove the "
            "states that a load cannot return to, or give it a small chance of reaching them"
        )
    if (steps := period(model.transition)) > 1:
        raise DesignError(
            f"the chain is periodic: a load can return to a state only every {steps} steps. "
            "Set gamma below 1, or give some state a chance of staying"
        )
    return model


_DAY_S = 86_400
_BISECTIONS, _MEDIAN_TOLERANCE = 50, 1e-12


def pool_model(
    hours_per_day: float = 12, gamma: float = 1 / 6, broadcast_s: float = 300
) -> NominalModel:
    """The pool pump of section 4.1, which runs once a day.

    The paper omits S₀, so this one is our reconstruction. With I = γ × 24 h / broadcast samples a
    day, state k − 1 has been off for k samples and state I + k − 1 has been on for k (equation 34).

    Parameters
    ----------
    hours_per_day
        The mean running time. This default and the next two are the paper's.
    gamma
        The probability of sampling at each broadcast. I follows it, so the day keeps its length.
    broadcast_s
        Seconds between broadcasts.

    Returns
    -------
    NominalModel
        With 2I states, whose power is 0 or 1.

    Examples
    --------
    >>> pool = pool_model(hours_per_day=6)
    >>> pool.power.size, round(pool.mean_power, 3)
    (96, 0.25)
    """
    if not 0 < hours_per_day < 24:
        raise DesignError(f"hours_per_day is {hours_per_day}: it must be between 0 and 24")
    samples = round(gamma * _DAY_S / broadcast_s) if broadcast_s > 0 else 0
    if samples < 2:
        raise DesignError(
            f"gamma = {gamma:g} and a broadcast every {broadcast_s:g} s give a pool fewer than two "
            "samples a day: raise gamma or shorten the broadcast"
        )
    if min(hours_per_day, 24 - hours_per_day) <= (shortest_h := 24 / (samples + 1)):
        raise DesignError(
            f"with {samples} samples a day, a run or a rest takes at least {shortest_h:.3g} hours "
            f"of the day, so hours_per_day cannot be {hours_per_day:g}: raise gamma or shorten "
            "the broadcast"
        )
    median = _calibrated_median(hours_per_day / 24, samples)
    S0 = np.zeros((2, samples, 2, samples))
    for on, day_share in enumerate((1 - median, median)):
        ends, continues = _run_hazard(day_share, samples)
        S0[on, :, 1 - on, 0] = ends
        S0[on, :, on, :] = np.diag(continues[:-1], k=1)
    power = np.repeat([0.0, 1.0], samples)
    return nominal_model(S0.reshape(power.size, power.size), power, gamma=gamma)


def _calibrated_median(on_share: float, samples: int) -> float:
    """The median run, as a share of the day, at which the pump is on for `on_share` of the time.

    The two differ, because a run ends only on a whole sample and its length is skewed.
    """
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        median = (low + high) / 2
        on, off = (np.cumprod(_run_hazard(f, samples)[1]).sum() + 1 for f in (median, 1 - median))
        if abs(excess := on / (on + off) - on_share) < _MEDIAN_TOLERANCE:
            break
        low, high = (low, median) if excess > 0 else (median, high)
    return median


def _run_hazard(day_share: float, samples: int) -> tuple[Floats, Floats]:
    """The probabilities that a run ends, and that it continues, after each of its samples.

    A run lasts at most k samples with probability ϱ((k/I)^δ), where ϱ(x) is 32x⁶ up to ½ and
    1 − 32(1 − x)⁶ above, and δ puts the median at `day_share` of the day.
    """
    x = np.linspace(0, 1, samples + 1) ** (-1 / math.log2(day_share))
    # Each tail is differenced on its own side of the median, where it is small and exact.
    early, late = 32 * np.minimum(x, 0.5) ** 6, 32 * np.minimum(1 - x, 0.5) ** 6
    surviving = late + (0.5 - early)
    return (np.diff(early) - np.diff(late)) / surviving[:-1], surviving[1:] / surviving[:-1]
