"""The link against node-opcua, on loopback."""

import re
import shutil
import subprocess
import time
from contextlib import ExitStack, closing
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

import pytest
import time_machine
from cryptography import x509
from cryptography.hazmat.primitives.serialization import Encoding

from mpc import store
from mpc.service.opcua import link as linking
from mpc.service.opcua.trust import find_defects
from mpc.store import tables
from tests.rivers import HOUR, START
from tests.service import processes
from tests.service.node_server import NodeServer, why_missing
from tests.service.processes import count
from tests.store.rig import Rig, sql, write_river

pytestmark = pytest.mark.skipif(why_missing() is not None, reason=str(why_missing()))

PLANT, OTHER = "urn:plant;north", "urn:other"
BY_URI = "nsu=urn:plant%3Bnorth"
LEVEL, TURBINE = "reservoirs.upper.read.level", "reservoirs.upper.write.turbine"
SETPOINTS = [f"reservoirs.{r}.write.{g}" for r in ("upper", "lower") for g in ("turbine", "spill")]
UPPER, LOWER = "reservoirs.upper.expires", "reservoirs.lower.expires"
TIME = {"type": "DateTime"}
NODES = {
    "heartbeat": {"type": "Int32"},
    "expires": TIME,
    LEVEL: {"value": 110},
    **{key: {} for key in SETPOINTS},
}
# These tests wait many times for a poll of 20 ms.
wait_for = partial(processes.wait_for, pause=0.01)


def expiry(step):
    return (START + (step + 1.5) * HOUR).timestamp()


class Site:
    """The server, with a node for each key of a tag map, and a daemon that is linked to it."""

    def __init__(self, server, folder, stack):
        self.server, self.folder, self.stack = server, folder, stack

    def serve(self, changes=None, uris=(PLANT, OTHER)):
        """A change of None leaves that key out. The other namespace has the same identifiers."""
        given = {key: node for key, node in (NODES | (changes or {})).items() if node is not None}
        self.nodes = {key: {"uri": PLANT, "id": f"s={key}"} | node for key, node in given.items()}
        twins = {f"other {key}": node | {"uri": OTHER} for key, node in self.nodes.items()}
        self.certificate = self.server.ask("serve", uris=uris, nodes=self.nodes | twins)
        return self

    def make_rig(self, clock, namespace="ns=2", ids=None, more="", unit=None):
        ids = {key: f"{namespace};{node['id']}" for key, node in self.nodes.items()} | (ids or {})
        values = {key: f'"{node}"' for key, node in ids.items()}
        if unit:
            values[TURBINE] = f'{{ node = {values[TURBINE]}, unit = "{unit}" }}'
        lines = [f"{key} = {value}" for key, value in values.items()]
        text = "\n".join(["[opcua]", f'url = "{self.server.url}"', "poll = 0.02", more, *lines])
        self.rig = Rig(write_river(self.folder, text), str(self.folder / "river.db"), clock)
        self.stack.callback(self.rig.db.close)

    def link(self):
        self.stack.callback(linking.Link(self.rig.daemon).join)
        self.stack.callback(self.rig.daemon.stop.set)

    def run(self, automatic=True, **tag_map):
        """Link after the first cycle, and return the upper turbine's flow."""
        self.make_rig(self.stack.enter_context(time_machine.travel(START)), **tag_map)
        if automatic:
            self.rig.automatic()
        flow = self.step(0)
        self.link()
        return flow

    def step(self, hours):
        flow = self.rig.step(hours, upper=110).releases[0]["turbine"]
        assert flow > 10  # a full pool must pass its inflow
        self.rig.daemon.health.good_for(300)
        return flow

    def hand_back(self, name, hours):
        """A step with setpoints for all but that reservoir."""
        stamp, table = START + hours * HOUR, tables.setpoints
        with self.rig.db.writing() as connection:
            rows = connection.execute(table.select().where(table.c.time == START)).mappings()
            later = {"time": stamp, "expires": stamp + 1.5 * HOUR}
            kept = [{**row, **later} for row in rows if row["reservoir"] != name]
            connection.execute(table.insert(), kept)
        self.rig.at(hours)

    def pause(self):
        store.set_mode(self.rig.db, "paused", "operator", "divers")

    def alarms(self):
        return {k[6:]: text for k, text in self.rig.alarms().items() if k.startswith("opcua ")}

    def alarm(self, words):
        """Wait for it, and see that it is the only one."""
        wait_for(lambda: words in str(self.alarms()), words)
        [message] = self.alarms().values()
        return message

    def polls(self):
        """Wait until a whole poll has begun and ended."""
        first = count(self.rig.url, "measurements")
        wait_for(lambda: count(self.rig.url, "measurements") >= first + 3, "polls")

    def beats(self):
        self.polls()
        before = len(self.server.written("heartbeat"))
        self.polls()
        return len(self.server.written("heartbeat")) > before

    def last_level(self):
        query = "SELECT value FROM measurements WHERE cycle IS NULL ORDER BY time DESC LIMIT 1"
        return sql(self.rig.url, query)[0][0]


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    with closing(NodeServer(tmp_path_factory.mktemp("node-opcua"))) as server:
        yield server


@pytest.fixture
def site(server, tmp_path, monkeypatch):
    monkeypatch.setattr(linking, "_LONGEST_RETRY", 0.2)
    with ExitStack() as stack:
        yield Site(server, tmp_path, stack)
        server.set(readDelay=0, holdWrites=False)


def test_a_refused_setpoint_stops_the_expiry_and_the_heartbeat_and_is_named(site, server):
    site.serve({UPPER: TIME, LOWER: TIME}).run()
    assert site.beats()
    order = [name for name, *_ in server.seen("writes")]
    assert order[:8] == [*SETPOINTS, "expires", UPPER, LOWER, "heartbeat"]

    server.set(refuse=[TURBINE])
    flow = site.step(1)
    assert site.alarm("BadOutOfRange") == (
        f"opcua.{TURBINE} (ns=2;s={TURBINE}): the server refused the write: BadOutOfRange"
    )
    assert not site.beats()
    assert server.written("expires") == server.written(UPPER) == [expiry(0)]
    assert server.written(LOWER) == [expiry(0), expiry(1)]

    server.set(refuse=[])
    assert site.beats() and not site.alarms()
    assert server.written(TURBINE)[-1] == pytest.approx(flow)
    assert server.written("expires") == server.written(UPPER) == [expiry(0), expiry(1)]
    assert server.seen("sessions") == 1


def test_a_refused_expiry_stops_the_heartbeat(site, server):
    site.serve()
    server.set(refuse=["expires"])
    site.run()
    assert site.alarm("BadOutOfRange").startswith("opcua.expires (ns=2;s=expires)")
    assert server.written("heartbeat") == []


@pytest.mark.parametrize("limit", [1, 4])
def test_a_pause_between_two_requests_stops_the_rest(site, server, limit):
    site.serve()
    server.set(maxNodesPerWrite=limit, holdWrites=True)
    site.run()
    wait_for(lambda: server.seen("held"))
    site.pause()
    server.set(holdWrites=False)
    site.polls()
    assert sum(len(server.written(key)) for key in SETPOINTS) == limit
    assert server.written("expires") == []


def test_a_deposed_daemon_gives_its_late_setpoints_their_expiry_and_no_heartbeat(site, server):
    site.serve()
    server.set(holdWrites=True)
    site.run()
    wait_for(lambda: server.seen("held"))
    sql(site.rig.url, "UPDATE lease SET token = token + 1")
    server.set(holdWrites=False)
    wait_for(lambda: site.rig.daemon.leader.token is None)
    assert [name for name, *_ in server.seen("writes")] == [*SETPOINTS, "expires"]


def test_a_dam_that_is_handed_back_lets_only_its_own_expiry_pass(site, server):
    site.serve({LOWER: TIME}).run()
    site.polls()
    site.hand_back("lower", 1)
    assert site.beats() and not site.alarms()
    assert server.written("expires") == [expiry(0), expiry(1)]
    assert server.written(LOWER) == [expiry(0)]
    assert [len(server.written(key)) for key in SETPOINTS] == [2, 2, 1, 1]

    site.pause()  # its last setpoints would hold for another half hour
    site.polls()
    assert server.written(LOWER)[-1] == server.written("expires")[-1] <= time.time()


def test_the_shared_expiry_is_not_renewed_past_a_dam_that_is_handed_back(site, server):
    site.serve({UPPER: TIME}).run()
    site.polls()
    server.set(unreadable=["expires"])
    site.hand_back("lower", 1)
    assert site.alarm("lower").startswith("opcua.expires (ns=2;s=expires): not renewed")
    assert site.beats()
    assert server.written("expires") == [expiry(0)]
    assert server.written(UPPER) == [expiry(0), expiry(1)]

    site.pause()
    site.polls()
    assert expiry(0) > time.time() >= server.written("expires")[-1] and not site.alarms()


def test_with_no_expiry_node_a_dam_that_is_handed_back_stops_the_heartbeat(site):
    site.serve({"expires": None}).run()
    site.hand_back("lower", 1)
    assert site.alarm("lower").startswith("opcua.heartbeat (ns=2;s=heartbeat): not renewed")
    assert not site.beats()


@pytest.fixture
def secure(site):
    """Link with a certificate from a recipe, on the real clock, for which it is valid."""
    if shutil.which("openssl") is None:
        pytest.skip("openssl is not installed")

    def link(recipe, server_certificate="plant.pem", policy="Basic256Sha256"):
        subprocess.run(["sh", "-ec", recipe], cwd=site.folder, check=True, capture_output=True)
        shutil.copy(site.serve().certificate, site.folder / "plant.pem")
        keys = f"""certificate = "daemon.pem"\nprivate_key = "daemon-key.pem"
            server_certificate = "{server_certificate}"\npolicy = "{policy}" """
        site.make_rig(None, more=keys)
        site.rig.daemon.leader.take_over(0)
        site.rig.daemon.health.good_for(300)
        site.link()
        own = x509.load_pem_x509_certificate((site.folder / "daemon.pem").read_bytes())
        return own.public_bytes(Encoding.DER)

    return link


def manual_recipe():
    manual = (Path(__file__).parents[2] / "docs/opcua.md").read_text()
    [recipe] = re.findall(r"(?s)```sh\n(openssl .*?)```", manual)
    return recipe


def test_the_manuals_certificate_is_accepted_once_it_is_trusted(site, server, secure):
    der = secure(manual_recipe())
    assert find_defects(der) == []
    assert "daemon.pem is in the server's trust list" in site.alarm("no secure connection")
    server.ask("trust", der=der.hex())
    assert site.beats() and not site.alarms()
    assert site.last_level() == 110


def test_a_certificate_that_is_not_an_applications_is_explained(site, server, secure):
    der = secure(
        "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=headrace -keyout daemon-key.pem "
        "-addext basicConstraints=CA:TRUE -out daemon.pem"
    )
    server.ask("trust", der=der.hex())
    message = site.alarm("may not trust daemon.pem")
    for defect in ("CA:TRUE", "dataEncipherment", "clientAuth", "no URI"):
        assert defect in message
    with time_machine.travel(datetime.now(UTC) + 24 * 40 * HOUR):
        assert "valid only from" in find_defects(der)[-1]


@pytest.mark.parametrize(
    ("wrong", "cause"),
    [
        ({"server_certificate": "daemon.pem"}, "the server's certificate is not daemon.pem"),
        ({"policy": "Aes256Sha256RsaPss"}, "does not offer opcua.policy, Aes256Sha256RsaPss"),
    ],
)
def test_another_server_or_policy_is_explained(site, server, secure, wrong, cause):
    server.ask("trust", der=secure(manual_recipe(), **wrong).hex())
    assert cause in site.alarm("no secure connection")
    assert server.seen("writes") == []


def test_slow_reads_keep_the_connection_until_the_timeout(site, server, monkeypatch):
    monkeypatch.setattr(linking, "_TIMEOUT", 2.0)
    site.serve().run()
    site.polls()
    server.set(readDelay=1.3)
    time.sleep(1.2)  # the library's own watchdog would have asked by now, and would give up in 1 s
    first = count(site.rig.url, "measurements")
    wait_for(lambda: count(site.rig.url, "measurements") > first + 1 or site.alarms())
    assert server.seen("sessions") == 1 and not site.alarms()
    server.set(readDelay=60)
    assert site.alarm("is down").endswith("no answer within 2 s")


def test_every_form_of_node_id_follows_its_namespace_through_a_restart(site, server):
    forms = ["i=4294967295", "b=AAEC/w==", "g=09087e75-8e5e-499b-954f-f2a9603db28a", "s=a;b=c"]
    nodes = {key: {"id": form} for key, form in zip(SETPOINTS, forms, strict=True)}
    site.serve(nodes, (OTHER, PLANT)).run(namespace=BY_URI)
    for restart in (False, True):
        if restart:
            site.serve(nodes)
        wait_for(lambda: server.written("heartbeat"))
        assert {name for name, *_ in server.seen("writes")} == {*SETPOINTS, "expires", "heartbeat"}


def test_an_index_that_comes_to_mean_another_namespace_is_not_used(site, server):
    site.serve(uris=(OTHER, PLANT)).run(namespace="ns=3")
    assert site.beats()
    site.serve()
    message = site.alarm(f"ns=3 was {PLANT} and is now {OTHER}")
    assert f"opcua.{TURBINE} (ns=3;s={TURBINE})" in message
    site.polls()
    assert server.seen("writes") == [] and site.last_level() is None


def test_each_data_type_is_written_as_the_node_takes_it(site, server):
    types = ["Byte", "Number", "BaseDataType", "UInteger"]
    holds = ["Byte", "Float", "Int16", "UInt16"]
    nodes = {k: {"type": t, "holds": h} for k, t, h in zip(SETPOINTS, types, holds, strict=True)}
    nodes |= {"heartbeat": {"type": "Byte"}, "expires": {"type": "Float"}}
    nodes[UPPER] = {"type": "UtcTime", "holds": "DateTime"}
    nodes[LOWER] = {"type": "BaseDataType", "holds": "DateTime"}
    flow = site.serve(nodes).run()
    assert site.beats() and not site.alarms()
    kinds = [kind for *_, kind in server.seen("writes")]
    assert kinds[:4] == ["Byte", "Double", "Double", "UInt64"]
    assert kinds[4:8] == ["Float", "DateTime", "DateTime", "Byte"]
    assert server.written(TURBINE) == [round(flow)]
    site.step(1)
    site.polls()
    early = [expiry(k) - written for k, written in enumerate(server.written("expires"))]
    assert early == [24, 40]  # a Float has one value in 128 s
    site.step(2)
    site.step(3)
    site.polls()
    assert expiry(3) - server.written("expires")[-1] == 72  # though 56 s later is nearer


def test_a_setpoint_that_does_not_fit_its_node_is_named(site, server):
    site.serve({TURBINE: {"type": "SByte"}})
    site.run(unit="cfs")
    assert site.alarm("does not fit its data type, SByte").startswith(f"opcua.{TURBINE} ")
    assert server.written("expires") == server.written("heartbeat") == []


def test_unsuitable_nodes_are_named_before_any_setpoint_is_sent(site, server):
    turbine, spill, lower_turbine, _ = SETPOINTS
    nodes = {
        turbine: {"type": "Boolean"},
        spill: {"valueRank": 1, "value": [0]},
        lower_turbine: {"userAccessLevel": "CurrentRead"},
        "expires": {"type": "Int16"},
    }
    ids = {
        UPPER: "ns=2;s=absent",
        LOWER: f"{BY_URI};s=heartbeat",
        "reservoirs.lower.read.level": "nsu=urn:absent;i=1",
        "reservoirs.lower.read.spill": "ns=9;i=1",
    }
    site.serve(nodes).run(automatic=False, ids=ids)
    found = {key: text.split("): ")[1] for key, text in wait_for(site.alarms).items()}
    assert found == {
        turbine: "its data type, Boolean, cannot hold the setpoint",
        spill: "it is an array, not a single value",
        lower_turbine: "the server does not let this user write it",
        "expires": "its data type, Int16, cannot hold the expiry",
        UPPER: "the server has no such variable",
        LOWER: "it is the same node as opcua.heartbeat",
        "reservoirs.lower.read.level": "the server has no namespace urn:absent",
        "reservoirs.lower.read.spill": "the server has no namespace with the index 9",
    }
    site.rig.automatic()
    site.step(1)
    site.polls()
    site.polls()
    assert server.seen("writes") == []


def test_a_node_that_is_mended_is_used_without_a_new_connection(site, server):
    site.serve({TURBINE: {"type": "String", "value": ""}}).run()
    site.alarm("String")
    site.serve()
    assert site.beats() and not site.alarms() and server.seen("sessions") == 0


@pytest.mark.parametrize("unpublished", [False, True])
def test_requests_keep_to_the_servers_operation_limits(site, server, unpublished):
    site.serve()
    server.set(maxNodesPerWrite=3, maxNodesPerRead=1, unpublished=unpublished)
    site.run()
    assert site.beats() and not site.alarms()
    assert [name for name, *_ in server.seen("writes")][:6] == [*SETPOINTS, "expires", "heartbeat"]
    assert server.seen("oversized") == (3 if unpublished else 0)
