"""The long-term model, which learns what stored water is worth."""

from collections.abc import Callable
from datetime import UTC, datetime

from mpc.series import Inputs, Outlook


def valuer(inputs: Inputs) -> Callable[[Outlook], Outlook] | None:
    """What adds the water values of its time to an outlook, if the system has any."""
    if inputs.system.water_values is None:
        return None
    from mpc.seasons.water_values import Renewal  # Numba and SciPy are slow to load

    renewal = Renewal(inputs)
    return lambda outlook: renewal.at(outlook.start).attach(outlook)


def check_water_values(inputs: Inputs) -> tuple[str, ...]:
    """Refuse what they could not be read or learnt from at the start, and say what is left out."""
    settings = inputs.system.water_values
    if settings is None:
        return ()
    from mpc.seasons.water_values import model_at, water_values_at

    start = inputs.start or datetime.now(UTC)
    return (
        water_values_at(inputs, start).notes if settings.file else model_at(inputs, start)[0].notes
    )
