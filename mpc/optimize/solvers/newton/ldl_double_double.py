"""The same LDLᵀ with 32 digits, each number held as the sum of two floats (Dekker, 1971).

Close to a degenerate solution the pivots span twenty orders of magnitude, and a fixed order of
elimination cancels away the small ones. More digits cure that without pivoting.
"""

from mpc.optimize.solvers.newton.compiled import inner
from mpc.optimize.solvers.newton.ldl import Matrix
from mpc.system import Array

Wide = tuple[float, float]


@inner
def _halves(a: float) -> Wide:
    scaled = 134217729.0 * a  # 2²⁷ + 1
    high = scaled - (scaled - a)
    return high, a - high


@inner
def _times(a: Wide, b: Wide) -> Wide:
    product = a[0] * b[0]
    (a1, a2), (b1, b2) = _halves(a[0]), _halves(b[0])
    lost = ((a1 * b1 - product) + a1 * b2 + a2 * b1) + a2 * b2
    return product, lost + (a[0] * b[1] + a[1] * b[0])


@inner
def _less(a: Wide, b: Wide) -> Wide:
    difference = a[0] - b[0]
    part = difference - a[0]
    lost = (a[0] - (difference - part)) - (b[0] + part) + (a[1] - b[1])
    high = difference + lost
    return high, lost - (high - difference)


@inner
def factorize(m: Matrix, diagonal: Array) -> int:
    work, factor, inverse, rows = m.wide_work, m.wide_factor, m.wide_inverse, m.column_rows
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
                work[i, 0], work[i, 1] = _less(_get(work, i), _times(_get(factor, above), value))
            factor[place, 0], factor[place, 1] = _times(value, _get(inverse, column))
            pivot = _less(pivot, _times(_get(factor, place), value))
        if not abs(pivot[0]) > 0.0:
            return -1
        negative += pivot[0] < 0.0
        rough = 1.0 / pivot[0]
        inverse[row, 0] = rough
        inverse[row, 1] = rough * _less((1.0, 0.0), _times(pivot, (rough, 0.0)))[0]
    return negative


@inner
def solve(m: Matrix, right: Array, solution: Array) -> None:
    work, factor, rows, starts = m.wide_work, m.wide_factor, m.column_rows, m.column_starts
    for i in range(len(work)):
        work[i, 0], work[i, 1] = right[m.order[i]], 0.0
    for column in range(len(work)):
        value = _get(work, column)
        for entry in range(starts[column], starts[column + 1]):
            i = rows[entry]
            work[i, 0], work[i, 1] = _less(_get(work, i), _times(_get(factor, entry), value))
    for column in range(len(work) - 1, -1, -1):
        value = _times(_get(work, column), _get(m.wide_inverse, column))
        for entry in range(starts[column], starts[column + 1]):
            value = _less(value, _times(_get(factor, entry), _get(work, rows[entry])))
        work[column, 0], work[column, 1] = value
        solution[m.order[column]] = value[0] + value[1]


@inner
def _get(numbers: Array, index: int) -> Wide:
    return numbers[index, 0], numbers[index, 1]
