"""Feasibility-based bound tightening: each row narrows the bounds of its variables."""

import numpy as np

from mpc.optimize.linear.program import InfeasibleError, Program

_WORK = 2e8  # entries of the matrix that may be visited; any pass leaves valid bounds
_SETTLED = 1e-6  # also left around each new bound, since HiGHS takes a thinner range for none


def tighten(program: Program, passes: int) -> None:
    """A pass carries a bound one step through time."""
    matrix, least, most = program.rows()
    entries = matrix.tocoo()
    row, column, a = entries.row, entries.col, entries.data
    rising = a > 0
    for _ in range(min(passes, int(_WORK / len(a)) + 1)):
        low, high = program.low.copy(), program.high.copy()
        for limit, near, far in ((most, low, high), (least, high, low)):
            # What is left for a variable if all the others in its row help as much as they can.
            helps = a * np.where(rising, near[column], far[column])
            endless = np.isinf(helps)
            helps[endless] = 0.0
            room = (limit[row] - np.bincount(row, helps, len(limit))[row] + helps) / a
            known = np.bincount(row, endless, len(limit))[row] == endless
            caps = rising == (limit is most)
            np.minimum.at(program.high, column[known & caps], room[known & caps] + _SETTLED)
            np.maximum.at(program.low, column[known & ~caps], room[known & ~caps] - _SETTLED)
        if (program.low > program.high + _SETTLED).any():
            raise InfeasibleError("the bounds of a variable cross")
        program.high[:] = np.maximum(program.high, program.low)
        if (program.low <= low + _SETTLED).all() and (program.high >= high - _SETTLED).all():
            return
