"""Alarms reach someone."""

import json
import logging
import time
from contextlib import closing
from dataclasses import replace
from datetime import timedelta
from logging.handlers import BufferingHandler

import pytest
from typer.testing import CliRunner

import mpc
from mpc import cli, store
from mpc.control import Alarm
from mpc.service.daemon import maintenance
from mpc.service.monitoring import liveness, logs
from mpc.service.notify import channel, receivers
from mpc.service.notify.notifier import Notifier
from mpc.system import InputError, NoResultError
from tests.rivers import HOUR, START
from tests.service.processes import PATIENCE, wait_for
from tests.service.receivers import PASSWORD, TOKEN, Mailbox, Webhook
from tests.service.stalls import frozen, hung, scheduled
from tests.store.postgres import free_port
from tests.store.rig import Rig, historian, sql, write_river

HOOK = '[notify]\nurl_env = "HOOK"\n'
BOTH = '[notify]\nurl_env = ["HOOK", "MAIL"]\n'
QUICK = '[operation]\nlease = "1s"\ndeadline = "0.2s"\n'
GAUGE = Alarm("test", "gauge", "it is stuck")
FLOOD = Alarm("test", "pond", "it overflows", "critical")


@pytest.fixture(autouse=True)
def hook(monkeypatch):
    monkeypatch.setattr(logs, "_secrets", set())
    monkeypatch.setattr(channel, "FIRST_RETRY", 0.0)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    with closing(Webhook()) as webhook:
        monkeypatch.setenv("HOOK", webhook.url)
        yield webhook


@pytest.fixture
def mailbox(monkeypatch):
    monkeypatch.setattr("socket.getfqdn", lambda *_: "localhost")  # smtplib would ask the DNS
    with closing(Mailbox()) as box:
        monkeypatch.setenv("MAIL", box.url)
        yield box


@pytest.fixture
def leader(make_rig):
    def make(more=HOOK):
        rig = make_rig(more)
        rig.step(0)
        return rig

    return make


def occur(rig, *alarms):
    with rig.db.writing() as connection:
        store.set_alarms(connection, START, alarms, ["test"])


def send(rig, notifier=None):
    """By default with a new notifier, which knows only what the database holds."""
    notifier = notifier or Notifier(rig.daemon)
    notifier.send_alarms()
    notifier.send_outage()
    notifier.wait(time.monotonic() + PATIENCE)


def titles(hook):
    return [message["title"].removeprefix("Test river: ") for message in hook.take()]


def test_what_one_cycle_raises_goes_as_one_message_by_webhook_and_mail(leader, hook, mailbox):
    rig = leader(BOTH)
    send(rig)
    assert hook.take() == mailbox.mails == []
    rig.step(3, upper=float("nan"))
    send(rig)
    (message,), (mail,) = hook.take(), mailbox.mails
    assert len(rig.alarms()) > 1 and mail["subject"] == message["title"]
    for text in rig.alarms().values():
        assert text in message["message"]
        assert text in mail.get_body("plain").get_content()


def test_a_users_text_stays_text_in_a_mail(leader, mailbox, monkeypatch):
    monkeypatch.setenv("MAIL", f"{mailbox.url}&format=html")
    rig = leader(BOTH)
    occur(rig, GAUGE._replace(message="<b>Iguaçu</b>"))
    send(rig)
    assert "&lt;b&gt;Iguaçu" in mailbox.mails[0].get_body("html").get_content()


def test_a_reminder_comes_until_the_alarm_is_acknowledged(either, tmp_path, clock, hook):
    rig = Rig(write_river(tmp_path, HOOK), either, clock)
    with closing(rig.db):
        rig.step(0)
        for alarms, minutes, told in (
            ([GAUGE], 0, ["1 warning"]),
            ([GAUGE, FLOOD], 30, ["1 critical alarm"]),
            ([GAUGE, FLOOD], 29, []),
            ([], 1, ["1 critical alarm and 1 warning, still not acknowledged"]),
            ([], 59, []),
            ([FLOOD], -600, ["1 critical alarm and 1 warning, still not acknowledged"]),
        ):
            clock.shift(timedelta(minutes=minutes))
            occur(rig, *alarms)
            send(rig)
            assert titles(hook) == told
        store.acknowledge(rig.db, None, "operator")
        clock.shift(50 * HOUR)
        send(rig)
        assert titles(hook) == []


def test_an_alarm_that_turns_critical_is_news_and_warnings_can_be_left_out(leader, hook):
    rig = leader(HOOK + 'min_severity = "critical"\nremind_every = 0')
    worse = GAUGE._replace(severity="critical")
    for alarm, told in ((GAUGE, 0), (worse, 1), (GAUGE, 0), (worse, 0), (GAUGE, 0)):
        occur(rig, alarm)
        rig.clock.shift(2 * HOUR)
        send(rig)
        assert [message["type"] for message in hook.take()] == ["failure"] * told
    store.acknowledge(rig.db, None, "operator")
    occur(rig, worse)
    send(rig)
    assert titles(hook) == ["1 critical alarm"]


def test_only_the_leader_sends_and_a_takeover_neither_loses_nor_repeats(leader, make_rig, hook):
    first, second = leader(), make_rig(HOOK)
    second.tick()
    occur(first, GAUGE)
    send(second)
    assert titles(hook) == []
    send(first)
    assert titles(hook) == ["1 warning"]
    occur(first, GAUGE._replace(severity="critical"))
    assert second.daemon.leader.take_over(0) or second.daemon.leader.take_over(0)
    send(first)  # it does not know yet
    assert titles(hook) == []
    send(second)
    assert titles(hook) == ["1 critical alarm"]


def test_a_failed_delivery_is_an_alarm_and_is_retried_for_that_receiver(leader, hook, mailbox):
    rig, hook.status = leader(BOTH + 'min_severity = "critical"'), 503
    occur(rig, FLOOD)
    send(rig)
    assert "503" in rig.alarms()["delivery HOOK"]
    send(rig)
    hook.status = 200
    send(rig)
    assert "it overflows" in hook.take()[0]["message"] and "delivery HOOK" not in rig.alarms()
    texts = "".join(mail.get_body("plain").get_content() for mail in mailbox.mails)
    assert (texts.count("it overflows"), texts.count("a message to HOOK failed")) == (1, 1)


def test_a_receiver_that_is_down_is_not_hammered(leader, hook, monkeypatch):
    monkeypatch.setattr(channel, "FIRST_RETRY", 600.0)
    rig, hook.status = leader(), 500
    notifier = Notifier(rig.daemon)
    occur(rig, FLOOD)
    for _ in range(3):
        send(rig, notifier)
    assert hook.attempts == 1
    write_river(rig.path.parent)  # and its alarm goes when it does
    rig.daemon.reload_asked.set()
    rig.tick()
    assert "delivery HOOK" not in rig.alarms()


def test_a_receiver_that_hangs_delays_no_cycle_and_no_other_receiver(leader, hook, mailbox):
    rig = leader(BOTH)
    notifier = Notifier(rig.daemon)
    hook.answering.clear()
    occur(rig, FLOOD)
    notifier.send_alarms()
    wait_for(lambda: hook.attempts and mailbox.mails)
    rig.step(1)
    notifier.send_alarms()
    assert (hook.attempts, hook.messages) == (1, [])
    hook.answering.set()
    notifier.finish()
    assert titles(hook) == ["1 critical alarm"] and "delivery HOOK" not in rig.alarms()


def test_a_delivery_has_a_time_limit(leader, hook, monkeypatch):
    monkeypatch.setattr(receivers, "TIME_LIMIT", 0.05)
    rig = leader()
    hook.answering.clear()
    occur(rig, GAUGE)
    send(rig)
    assert rig.alarms()["delivery HOOK"].endswith("no answer in 0.05 s")


def test_a_database_outage_reaches_someone_once(leader, hook, url, monkeypatch):
    monkeypatch.setattr("mpc.store.database.LOCK_WAIT", 0.01)
    rig = leader(HOOK + QUICK)
    notifier = Notifier(rig.daemon)
    with closing(historian(url)) as other:
        other.execute("BEGIN EXCLUSIVE")
        maintenance.keep_lease(rig.daemon)
        send(rig, notifier)
        assert hook.take() == []
        time.sleep(1)
        for _ in range(2):
            send(rig, notifier)
        (message,) = hook.take()
        assert "database is locked" in message["message"] and message["type"] == "failure"
        rig.daemon.leader.token = None  # as a standby
        send(rig)
        assert hook.take() == []
    assert rig.daemon.leader.take_over(0)
    send(rig)
    assert hook.take() == []  # it is over


def test_so_does_a_database_that_never_answers_with_reminders(leader, hook):
    rig = leader(HOOK + 'remind_every = "1s"\n' + QUICK.replace("0.2s", "9s"))
    rig.daemon.setup = replace(rig.daemon.setup, timing=replace(rig.daemon.setup.timing, pace=1))
    with frozen(rig.db) as thaw, scheduled(rig):
        try:
            wait_for(lambda: len(hook.messages) > 1)
        finally:
            thaw.set()
    assert titles(hook)[:2] == ["the database is out"] * 2


def test_a_message_is_not_repeated_while_the_database_cannot_record_it(leader, hook, monkeypatch):
    monkeypatch.setattr("mpc.store.database.LOCK_WAIT", 0.01)
    rig = leader()
    notifier = Notifier(rig.daemon)
    occur(rig, FLOOD)
    with closing(historian(rig.url)) as other:
        other.execute("BEGIN EXCLUSIVE")
        notifier.send_alarms()
        wait_for(lambda: hook.messages)
        time.sleep(0.1)
    notifier.finish()
    send(rig)
    assert titles(hook) == ["1 critical alarm"]


def test_a_stalled_loop_reaches_someone(make_rig, hook, monkeypatch):
    monkeypatch.setattr(liveness, "STARTUP", 0.0)
    rig = make_rig(HOOK + QUICK)
    with hung(rig):
        (message,) = wait_for(hook.take)
        assert sql(rig.url, "SELECT subject, count FROM alarms") == [("stalled", 1)]
    assert "the daemon's loop has stalled" in message["message"]
    assert "cycle stalled" not in rig.alarms()


def test_a_run_sends_what_its_last_cycle_raised_and_says_that_it_is_simulated(
    tmp_path, url, inline, hook
):
    goal = '[[goals]]\nname = "Fish"\nreservoir = "upper"\nquantity = "turbine"\nmin = 500\n'
    goal += "priority = 1"
    for steps in (1, 2):
        mpc.run(write_river(tmp_path, HOOK + goal), db=url, simulate=True, speed="max", steps=steps)
        assert titles(hook) == ["Test river (simulated): 1 warning"] * (steps == 1)


def test_no_secret_is_stored_logged_or_put_in_an_alarm(leader, mailbox, monkeypatch):
    log = BufferingHandler(10_000)
    monkeypatch.setattr(logging.root, "handlers", [log])
    monkeypatch.setenv("HOOK", f"json://me:{PASSWORD}@127.0.0.1:{free_port()}/{TOKEN}")
    monkeypatch.setenv("MAIL", f"{mailbox.url}&+X-Key={TOKEN}")
    mailbox.answer = f"550 {TOKEN} is not known"
    rig = leader(BOTH)
    occur(rig, GAUGE)
    send(rig)
    assert "Connection refused" in rig.alarms()["delivery HOOK"]
    assert "*** is not known" in rig.alarms()["delivery MAIL"]
    stored = [sql(rig.url, f"SELECT * FROM {table}") for table in store.tables.metadata.tables]
    ours = [record.getMessage() for record in log.buffer]
    assert rig.alarms()["delivery HOOK"] in ours
    assert not any(secret in json.dumps([stored, ours]) for secret in (PASSWORD, TOKEN))
    assert logs.redact(f"a {PASSWORD}") == "a ***"


@pytest.mark.parametrize(
    ("table", "value", "cause"),
    [
        (HOOK, "", "HOOK is not set"),
        (HOOK, f"nothing://{TOKEN}", "HOOK must hold one URL"),
        (HOOK, f"json://127.0.0.1/{TOKEN} json://127.0.0.1/b", "HOOK must hold one URL"),
        (f'[notify]\nurl_env = "json://127.0.0.1/{TOKEN}"', "", "must name an environment"),
        (f'[notify]\nurl = "json://127.0.0.1/{TOKEN}"', "", "url_env"),
        (HOOK + "remind_every = 0.01", "", "at least 1s"),
    ],
)
def test_a_bad_setting_is_refused_and_not_quoted(make_rig, monkeypatch, table, value, cause):
    monkeypatch.setenv("HOOK", value)
    with pytest.raises(InputError, match=cause) as refusal:
        make_rig(table)
    assert TOKEN not in str(refusal.value)


def test_an_operator_can_send_a_test_message(tmp_path, hook, mailbox):
    def command(table):
        return CliRunner().invoke(cli.app, ["test-notify", str(write_river(tmp_path, table))])

    assert command(BOTH).stdout == "HOOK: sent\nMAIL: sent\n"
    assert titles(hook) == ["test message"]
    hook.status = 404
    failed = command(BOTH)
    assert isinstance(failed.exception, NoResultError) and "404" in failed.stdout
    assert len(mailbox.mails) == 2
    assert "has no [notify]" in str(command("").exception)
