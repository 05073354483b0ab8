"""`test-notify`."""

from mpc.cli.output import SystemFile, out


def test_notify(system: SystemFile) -> None:
    """Send a test message to each receiver of alarms."""
    from mpc.service.notify.messages import as_a_test
    from mpc.service.notify.receivers import deliver, read_receivers
    from mpc.system import InputError, NoResultError, load_system

    river = load_system(system)
    if not (receivers := read_receivers(river)):
        raise InputError(f"{system}: has no [notify] table, so alarms are sent nowhere")
    failed = []
    for receiver in receivers:
        fault = deliver(receiver, as_a_test(river))
        out.print(f"{receiver.name}: {fault or 'sent'}")
        failed += [receiver.name] if fault else []
    if failed:
        raise NoResultError(f"the test message did not reach {', '.join(failed)}")
