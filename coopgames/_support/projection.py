"""The nearest point of a polyhedron with few dimensions, by Goldfarb and Idnani's dual method.

The "active" rows are those that the point lies on, and each has a Lagrange multiplier. The method
takes the most violated row and moves the point onto it, keeping the multipliers from going below 0.
The first row, `_SUM_ROW`, is an equation that fixes the sum of the point. It is always active.

It moves from one face to the next, so the answer has all the digits that arithmetic leaves. An
interior-point solver stops when the sum of squares is nearly least, which loses small players.
"""

import numpy as np

from coopgames._support.arrays import Floats
from coopgames._support.deadline import check_time
from coopgames._support.tolerance import GAP, TOLERANCE

_NEGLIGIBLE_SHORTFALL = GAP / 2  # so a row that is met here passes a check that allows `GAP`
_SUM_ROW = 0


class Projection:
    """The point nearest to `target` that adds up to `total`, as rows a·x ≥ b are added.

    The weights of the rows must be about 1.

    >>> nearest = Projection(np.zeros(2), total=4.0)
    >>> nearest.add_rows(np.array([[1.0, 0.0]]), np.array([3.0]))
    >>> nearest.point
    array([3., 1.])
    """

    def __init__(self, target: Floats, total: float) -> None:
        """Start at `target`, shifted evenly to add up to `total`. That sum is the first row."""
        self.point = target + (total - target.sum()) / len(target)
        self.largest_miss = 0.0
        """The most by which a row could not be met. It is above 0 only if the rows contradict each
        other, which rounding errors can cause."""
        self._rows: Floats = np.ones((1, len(target)))
        self._limits: Floats = np.array([total])
        self._active = [_SUM_ROW]
        """The rows that the point lies on. `_SUM_ROW` always stays the first."""
        self._multipliers: Floats = np.zeros(1)

    def add_rows(self, rows: Floats, limits: Floats) -> None:
        """Add the constraints rows·x ≥ limits, and move the point until it meets them all.

        A row that cannot be met is loosened, and `largest_miss` records by how much.
        """
        self._rows = np.vstack([self._rows, rows])
        self._limits = np.append(self._limits, limits)
        while True:
            check_time()
            shortfalls = self._limits - self._rows @ self.point
            shortfalls[self._active] = 0.0
            worst_row = int(shortfalls.argmax())
            shortfall = shortfalls[worst_row]
            if shortfall <= _NEGLIGIBLE_SHORTFALL:
                return
            has_moved = self._move_onto(worst_row)
            if not has_moved:
                self.largest_miss = max(self.largest_miss, float(shortfall))
                self._limits[worst_row] -= shortfall

    def _move_onto(self, row: int) -> bool:
        """Move the point onto this row and make it active. If it cannot, only return False.

        A step keeps the point on the active rows. It raises the new row's multiplier, and lowers
        the others at their `fall_rates`. It ends at the new row, or sooner where a multiplier
        reaches 0. That active row is then dropped, and the next step begins.
        """
        normal = self._rows[row]
        point = self.point
        active = self._active.copy()
        multipliers = np.append(self._multipliers, 0.0)  # the last is the new row's
        while True:
            # `direction` is the part of the new row's normal that is orthogonal to the active rows.
            # `fall_rates` are the coefficients that write the rest as a sum of those rows.
            direction, fall_rates = _split_normal(normal, self._rows[active])
            shortfall = self._limits[row] - normal @ point
            step_to_row = _step_to_close(shortfall, direction)  # infinite if `direction` is 0
            steps_to_zero = _steps_to_zero(multipliers[:-1], fall_rates)
            step = min(step_to_row, steps_to_zero.min())
            if step == np.inf:  # no step reaches the row, and no active row can be dropped
                return False
            point = point + step * direction
            multipliers = multipliers + step * np.append(-fall_rates, 1.0)
            if step == step_to_row:
                break
            dropped = int(steps_to_zero.argmin())
            del active[dropped]
            multipliers = np.delete(multipliers, dropped)
        self._active = [*active, row]
        self._multipliers = multipliers
        self.point = self._exactly_on_active_rows(point)
        return True

    def _exactly_on_active_rows(self, point: Floats) -> Floats:
        """The nearest point that lies on the active rows, so that rounding errors do not add up."""
        rows = self._rows[self._active]
        residuals = self._limits[self._active] - rows @ point
        correction = np.linalg.lstsq(rows, residuals)[0]
        return point + correction


def _split_normal(normal: Floats, active_rows: Floats) -> tuple[Floats, Floats]:
    """Write `normal` as direction + Σ_k coefficient_k·active_rows[k], and return those two.

    The direction is orthogonal to the active rows, so a move along it keeps the point on them. A
    step of t times the direction lowers the multiplier of row k by t·coefficient_k. A direction
    that is only rounding error is returned as 0.
    """
    active_normals = active_rows.T
    coefficients = np.linalg.lstsq(active_normals, normal)[0]
    direction = normal - active_normals @ coefficients
    is_only_rounding = direction @ direction <= TOLERANCE**2
    if is_only_rounding:
        direction[:] = 0.0
    return direction, coefficients


def _step_to_close(shortfall: float, direction: Floats) -> float:
    """The step along `direction` that makes up a row's shortfall. Infinite if the direction is 0.

    The direction is an orthogonal part of the row's normal, so a step of 1 gains its squared
    length.
    """
    if not direction.any():
        return np.inf
    return float(shortfall / (direction @ direction))


def _steps_to_zero(multipliers: Floats, fall_rates: Floats) -> Floats:
    """For each active row, the step at which its multiplier reaches 0, or else infinity."""
    steps = np.full(len(multipliers), np.inf)
    np.divide(multipliers, fall_rates, out=steps, where=fall_rates > TOLERANCE)
    steps[_SUM_ROW] = np.inf  # the multiplier of an equation may have either sign
    return steps
