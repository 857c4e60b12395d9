"""The spreads of a part's noises under which a log is likeliest.

Contradiction cannot tell one noise from another, since a sensor's bound of 0 fits any log if the
states' noise is large enough. But each noise leaves its own pattern in a filter's surprises.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import lsq_linear

from ..arithmetic.arrays import Array
from ..arithmetic.interval import Interval
from .filter_bank import GLITCH, FilterBank, Surprises

CLEAR = 6.0  # of log-likelihood: odds of 400 to 1
ANY_FACTOR = 1e-4, 1e8
_MOST_ROUNDS = 12
_PROBE = 0.02  # of a variance
_STIFFNESS = 1e-3  # that holds a variance of which the log says nothing
_ALIKE = 0.95  # the cosine between two noises' patterns


class Spread(NamedTuple):
    factor: float  # on that of the guess
    independent: float  # values that it rests on
    is_clear: bool  # that it is above the guess
    rival: str  # another that leaves the same pattern, if there is one
    alone: float  # the factor at which it would explain that by itself, but not above the rivals'


class Likeliest(NamedTuple):
    spreads: dict[str, Spread]
    cost: float  # the log-likelihood, negated
    glitches: dict[str, float]  # by output: the size of one
    surprises: Surprises

    @property
    def factors(self) -> dict[str, float]:
        return {key: spread.factor for key, spread in self.spreads.items()}


@np.errstate(all="ignore")
def likeliest(
    bank: FilterBank, start: Mapping[str, float], limits: Mapping[str, Interval]
) -> Likeliest:
    """By Fisher's scoring on the variances. Raises LinAlgError if the filter breaks down."""
    keys, best = bank.causes.keys, None
    lows, highs = np.reshape([limits.get(key, ANY_FACTOR) for key in keys], (-1, 2)).T
    factors = last = np.clip([start.get(key, 1.0) for key in keys], lows, highs)
    own = np.eye(len(keys), dtype=bool)
    for _ in range(_MOST_ROUNDS):
        # The filters are the present one, then each factor a little larger, then each as guessed.
        tried = [factors, factors * np.sqrt(1 + _PROBE * own), np.where(own, 1.0, factors)]
        found = bank.run(np.vstack(tried), glitches=best.glitches if best else {})
        squares = np.where(found.ignored[:, None], GLITCH**2, found.values**2 / found.variances)
        cost, *others = (squares + np.log(found.variances)).sum(axis=0) / 2
        if not cost < (best.cost + CLEAR if best else math.inf):
            if not best:
                break
            factors = np.sqrt(factors * last)
            continue
        matrix, wanted, glitches = _scoring(found, len(keys))
        patterns = matrix / (sizes := np.linalg.norm(matrix, axis=0) + 1e-100)
        cosines = patterns.T @ patterns - own
        matrix, wanted = np.vstack([matrix, _STIFFNESS * own]), np.append(wanted, 0 * factors)
        counts = 2 / (np.linalg.pinv(matrix) ** 2).sum(axis=1)
        is_clear, spreads = (factors > 1) & (np.array(others[len(keys) :]) > cost + CLEAR), {}
        for n, key in enumerate(keys):
            alike = cosines[n] > _ALIKE
            alone = factors[n] * math.sqrt(1 + sizes[alike].sum() / sizes[n])
            alone = min(alone, highs[n], math.hypot(*factors[alike | own[n]]))
            rival = keys[cosines[n].argmax()] if alike.any() else ""
            is_above = bool(is_clear[alike | own[n]].any() and alone > 1)
            spreads[key] = Spread(float(factors[n]), float(counts[n]), is_above, rival, alone)
        glitches = {y.name: glitches.get(y.name, math.inf) for y in bank.model.outputs}
        is_stuck = bool(best and abs(best.cost - cost) < 1)
        best, last = Likeliest(spreads, cost, glitches, found), factors
        least = np.maximum((lows / factors) ** 2, 0.01) - 1
        most = np.maximum(np.minimum((highs / factors) ** 2, 1e5) - 1, least + 1e-9)
        step = lsq_linear(matrix, wanted, (least, most), method="bvls").x if keys else factors
        if is_stuck or (matrix @ step) @ (wanted - matrix @ step / 2) < CLEAR / 3:
            break
        factors = factors * np.sqrt(1 + step)
    if best is None:
        raise np.linalg.LinAlgError("the filter broke down")
    return best


def _scoring(found: Surprises, count: int) -> tuple[Array, Array, dict[str, float]]:
    """A least-squares problem for each variance's relative change, and the size of a glitch."""
    values, variances, channels, ignored = found
    deviations, sizes = np.sqrt(variances[:, 0]), np.abs(values[:, 0])
    errors, scales, used, glitches = values[:, 0] / deviations, 0 * sizes + 1, ~ignored, {}
    for name in np.unique(channels).tolist():
        mine = channels == name
        glitches[name] = GLITCH * float(np.quantile(sizes[mine], 0.75))
        used &= ~mine | (sizes <= np.maximum(glitches[name], GLITCH * deviations))
        # Far from the answer, the surprises have another size than the filter expects.
        scales[mine] = math.sqrt(np.sum(errors[mine & used] ** 2) / np.sum(mine)) or 1.0
    shifts = (values[:, 1 : count + 1] - values[:, :1]) / (deviations * scales)[:, None]
    growths = np.log(variances[:, 1 : count + 1] / variances[:, :1]) / math.sqrt(2)
    matrix = np.vstack([shifts[used] / _PROBE, growths[used] / _PROBE])
    wanted = [-(errors * scales)[used], (errors[used] ** 2 - 1) / math.sqrt(2)]
    square, triangle = np.linalg.qr(np.nan_to_num(matrix, posinf=0, neginf=0))
    return triangle, square.T @ np.concatenate(wanted), glitches
