"""The same LDLᵀ with 32 digits, each number held as the sum of two floats (Dekker, 1971).

Close to a degenerate solution the pivots span twenty orders of magnitude, and a fixed order of
elimination cancels away the small ones. More digits cure that without pivoting.
"""

from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.ldl import Matrix
from mpc.system import Array

DoubleDouble = tuple[float, float]


@inner
def _split(a: float) -> DoubleDouble:
    scaled = 134217729.0 * a  # 2²⁷ + 1
    high = scaled - (scaled - a)
    return high, a - high


@inner
def _multiply(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    product = a[0] * b[0]
    (a1, a2), (b1, b2) = _split(a[0]), _split(b[0])
    lost = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
    return product, lost + (a[0] * b[1] + a[1] * b[0])


@inner
def _subtract(a: DoubleDouble, b: DoubleDouble) -> DoubleDouble:
    difference = a[0] - b[0]
    part = difference - a[0]
    lost = (a[0] - (difference - part)) - (b[0] + part) + (a[1] - b[1])
    high = difference + lost
    return high, lost - (high - difference)


@inner
def factorize(m: Matrix, diagonal: Array) -> int:
    work, factor, inverse, rows = (
        m.extended_work,
        m.extended_factor,
        m.extended_inverse,
        m.column_rows,
    )
    negative = 0
    for row in range(len(work)):
        work[row, 0] = work[row, 1] = 0.0
        for entry in range(m.starts[row], m.starts[row + 1]):
            work[m.columns[entry], 0] = m.values[entry]
        pivot = (diagonal[m.order[row]], 0.0)
        for entry in range(m.row_starts[row], m.row_starts[row + 1]):
            column, place = m.row_columns[entry], m.row_places[entry]
            value = _get(work, column)
            work[column, 0] = work[column, 1] = 0.0
            for above in range(m.column_starts[column], place):
                i = rows[above]
                work[i, 0], work[i, 1] = _subtract(
                    _get(work, i), _multiply(_get(factor, above), value)
                )
            factor[place, 0], factor[place, 1] = _multiply(value, _get(inverse, column))
            pivot = _subtract(pivot, _multiply(_get(factor, place), value))
        if not abs(pivot[0]) > 0.0:
            return -1
        negative += pivot[0] < 0.0
        rough = 1.0 / pivot[0]
        inverse[row, 0] = rough
        inverse[row, 1] = rough * _subtract((1.0, 0.0), _multiply(pivot, (rough, 0.0)))[0]
    return negative


@inner
def solve(m: Matrix, rhs: Array, solution: Array) -> None:
    work, factor, rows, starts = m.extended_work, m.extended_factor, m.column_rows, m.column_starts
    for i in range(len(work)):
        work[i, 0], work[i, 1] = rhs[m.order[i]], 0.0
    for column in range(len(work)):
        value = _get(work, column)
        for entry in range(starts[column], starts[column + 1]):
            i = rows[entry]
            work[i, 0], work[i, 1] = _subtract(_get(work, i), _multiply(_get(factor, entry), value))
    for column in range(len(work) - 1, -1, -1):
        value = _multiply(_get(work, column), _get(m.extended_inverse, column))
        for entry in range(starts[column], starts[column + 1]):
            value = _subtract(value, _multiply(_get(factor, entry), _get(work, rows[entry])))
        work[column, 0], work[column, 1] = value
        solution[m.order[column]] = value[0] + value[1]


@inner
def _get(numbers: Array, index: int) -> DoubleDouble:
    return numbers[index, 0], numbers[index, 1]
