"""The long-term model, which learns what stored water is worth."""

from collections.abc import Callable

from mpc.series import Inputs, Outlook


def valuer(inputs: Inputs) -> Callable[[Outlook], Outlook] | None:
    """What adds the water values of its time to an outlook, if the system has any."""
    if inputs.system.water_values is None:
        return None
    from mpc.seasons.water_values import Renewal  # Numba and SciPy are slow to load

    renewal = Renewal(inputs)
    return lambda outlook: renewal.at(outlook.start).attach(outlook)
