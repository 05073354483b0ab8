"""What `check`, `plan` and `replay` all say of a system: its defaults and its likely slips."""

from mpc.series import Inputs, Outlook
from mpc.study.notes.defaults import assumed_defaults
from mpc.study.notes.sizes import odd_sizes
from mpc.study.notes.slips import likely_slips
from mpc.system import System


def system_notes(inputs: Inputs, outlook: Outlook) -> list[str]:
    """A complete file with plausible series has none. `outlook` is the period at hand."""
    slips = dict(likely_slips(inputs.system, outlook))
    sizes = [note for key, note in odd_sizes(inputs) if key not in slips]
    return [*sizes, *slips.values(), *assumed_defaults(inputs, outlook)]


def short_horizon(system: System, outlook: Outlook) -> list[str]:
    if outlook.steps >= system.control.steps:
        return []
    return [f"the series cover {outlook.steps} of the horizon's {system.control.steps} steps"]
