"""The link, over real connections on loopback."""

import asyncio
import re
from contextlib import ExitStack, contextmanager
from datetime import UTC, datetime

import pytest
import time_machine
from asyncua import ua
from asyncua.crypto import cert_gen
from cryptography import x509
from cryptography.hazmat.primitives import serialization
from cryptography.x509.oid import ExtendedKeyUsageOID

import mpc
from mpc import store
from mpc.service.opcua import link as linking
from mpc.service.opcua.data_types import encode
from mpc.service.opcua.security import make_client
from mpc.service.opcua.server import PlantServer
from mpc.service.simulation.simulator import PlantSnapshot
from mpc.system import InputError, load_system
from plant_sim import Plant
from tests.rivers import HOUR, START, gates
from tests.service.processes import assert_every_step_once, count, wait_for
from tests.store.postgres import free_port
from tests.store.rig import Rig, sql, write_river

PASSWORD, PHRASE = "open-sluice-91", "key-phrase-17"
SECURE = """
username = "headrace"
password_env = "PLANT_PASSWORD"
certificate = "daemon.der"
private_key = "daemon.pem"
private_key_password_env = "KEY_PASSWORD"
server_certificate = "plant.der"
server_private_key = "plant.pem"
"""


def tag_map(port, security=""):
    text = f'[opcua]\nurl = "opc.tcp://127.0.0.1:{port}"\npoll = 0.02\n{security}'
    text += 'heartbeat = "ns=2;i=1"\nexpires = "ns=2;i=2"\n'
    for name in ("upper", "lower"):
        text += f"""[opcua.reservoirs.{name}]
        read.level = {{ node = "ns=2;s={name}.level", unit = "ft" }}
        read.turbine = "ns=2;s={name}.turbine"
        read.spill = "ns=3;s={name}.spill"
        write.turbine = {{ node = "ns=2;s={name}.turbine.set", unit = "cfs" }}
        write.spill = "ns=2;s={name}.spill.set"
        """
    return text


@pytest.fixture
def keys(tmp_path, monkeypatch):
    for name, lock in (("daemon", PHRASE), ("plant", None), ("stranger", PHRASE)):
        key, names = (
            cert_gen.generate_private_key(),
            [x509.UniformResourceIdentifier(f"urn:{name}")],
        )
        uses = [ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]
        certificate = cert_gen.generate_self_signed_app_certificate(key, name, {}, names, uses)
        (tmp_path / f"{name}.der").write_bytes(certificate.public_bytes(serialization.Encoding.DER))
        locked = serialization.BestAvailableEncryption(lock.encode()) if lock else None
        form = (serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8)
        (tmp_path / f"{name}.pem").write_bytes(
            key.private_bytes(*form, locked or serialization.NoEncryption())
        )
    monkeypatch.setenv("PLANT_PASSWORD", PASSWORD)
    monkeypatch.setenv("KEY_PASSWORD", PHRASE)


@contextmanager
def serving(system):
    state, readings = Plant(system).begin(START)
    with PlantServer(system) as server:
        server.start(PlantSnapshot(state, dict.fromkeys(system.names, gates(7.0)), readings))
        server.value = lambda node: server._do(server._node(node).read_value())
        yield server


def test_the_loop_closes_over_an_encrypted_connection(start, keys, tmp_path, url, monkeypatch):
    path = write_river(tmp_path, tag_map(free_port(), SECURE))
    plant = start("plant", path, "--db", url, "--speed", "max", "--opcua")
    plant.logs("started")

    async def knock(overrides):
        async with await make_client(load_system(path, overrides), 60) as client:
            return await client.get_node("ns=2;s=upper.level").read_value()

    assert asyncio.run(knock({})) == pytest.approx(105 / 0.3048)
    stranger = {"opcua.certificate": "stranger.der", "opcua.private_key": "stranger.pem"}
    for wrong in ({"opcua.password_env": "KEY_PASSWORD"}, stranger):
        with pytest.raises(ua.UaError, match="BadUserAccessDenied"):
            asyncio.run(knock(wrong))

    daemon = start("run", path, "--db", url, "--speed", "max", "--steps", 8)
    daemon.finish()
    plant.until(lambda: count(url, "simulation") == 9)
    plant.terminate()
    plant.finish()
    assert_every_step_once(url, 8)
    expected = mpc.replay(path, steps=8).trajectory
    for column in ("level_m", "turbine_m3s"):
        assert mpc.export(url)[column].tolist() == pytest.approx(
            expected[column].tolist(), abs=1e-4
        )
    assert count(url, "measurements WHERE quantity = 'power'") == 0  # it is not in the tag map
    kept = b"".join(file.read_bytes() for file in tmp_path.glob("[rp]*.[dl]*[bgl]"))
    assert (
        b"PLANT_PASSWORD" in kept and PASSWORD.encode() not in kept and PHRASE.encode() not in kept
    )


def test_the_link_reconnects_and_writes_only_what_is_sent_and_unexpired(tmp_path, url, monkeypatch):
    monkeypatch.setattr(linking, "_LONGEST_RETRY", 0.2)
    with ExitStack() as stack:
        clock = stack.enter_context(time_machine.travel(START))
        rig = Rig(write_river(tmp_path, tag_map(free_port())), url, clock)
        system = rig.daemon.setup.system
        rig.step(0)
        stack.callback(linking.Link(rig.daemon).join)
        stack.callback(rig.daemon.stop.set)

        def beats(server):
            first = server.value("ns=2;i=1")
            wait_for(lambda: server.value("ns=2;i=1") > first + 2)
            return server.gates()["upper"]["turbine"]

        with serving(system) as server:
            wait_for(lambda: "the server is a simulated plant's" in str(rig.alarms()))
            assert server.value("ns=2;i=1") == 0
            monkeypatch.setattr(linking, "SIMULATED", "so that it passes for a real one")
            assert beats(server) == pytest.approx(7)  # advice moves no gate
            wait_for(lambda: "opcua link" not in rig.alarms())
            read = """SELECT DISTINCT quantity, round(value, 6) FROM measurements
                WHERE reservoir = 'upper' AND cycle IS NULL"""
            assert set(sql(url, read)) == {("level", 105), ("turbine", None), ("spill", None)}

            sent = rig.automatic().step(1).releases[0]["turbine"]
            assert beats(server) == pytest.approx(sent)
            assert server.value("ns=2;s=upper.turbine.set") == pytest.approx(sent / 0.3048**3)
            assert server.value("ns=2;i=2") == START + 2.5 * HOUR
        wait_for(lambda: "is down" in rig.alarms().get("opcua link", ""))

        with serving(system) as server:  # it has restarted, and forgotten its setpoints
            assert beats(server) == pytest.approx(sent)
            store.set_mode(rig.db, "paused", "operator", "divers")
            wait_for(lambda: server.value("ns=2;i=2") <= datetime.now(UTC))
        with serving(system) as server:
            assert beats(server) == pytest.approx(7)

            rig.daemon.health.good_for(0)  # cycles have stopped, so the heartbeat must
            readings = count(url, "measurements")
            wait_for(lambda: count(url, "measurements") > readings + 12)
            last = server.value("ns=2;i=1")
            wait_for(lambda: count(url, "measurements") > readings + 48)
            assert server.value("ns=2;i=1") == last


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("url", f"opc.tcp://me:{PASSWORD}@127.0.0.1:4840", "must hold no user or password"),
        ("url", "http://127.0.0.1:4840", "must be like"),
        ("password", PASSWORD, "did you mean 'password_env'"),
        ("password_env", PASSWORD, "must name an environment variable"),
        ("username", "me", "password_env is missing"),
        ("certificate", "mine.der", "private_key is missing"),
        ("heartbeat", "Heartbeat", "is no node id"),
        ("heartbeat", "ns=2;i=4294967296", "i= at 4294967295"),
        ("heartbeat", "ns=65536;i=1", "ns= ends at 65535"),
        ("heartbeat", "ns=2;b=not Base64", "b= Base64"),
        ("heartbeat", "ns=2;g=" + "-" * 36, "g= takes a GUID"),
        ("reservoirs.upper.expires", "ns=02;i=002", "is the same node as expires"),
        ("reservoirs.upper", {"expires": "ns=2;i=9"}, "write is missing, and expires needs it"),
        ("reservoirs.uper.read.level", "ns=2;i=9", "did you mean 'upper'"),
        ("reservoirs.upper.write.pump", "ns=2;i=9", "write.pump: unknown key"),
        ("reservoirs.upper.write.spill", "ns=2;s=lower.spill.set", "is the same node as"),
        ("reservoirs.upper.read.level.unit", "cfs", "not a unit of level"),
    ],
)
def test_a_bad_tag_map_is_refused_without_repeating_a_password(tmp_path, key, value, cause):
    with pytest.raises(InputError, match=re.escape(cause)) as refusal:
        load_system(write_river(tmp_path, tag_map(4840)), {f"opcua.{key}": value})
    assert PASSWORD not in str(refusal.value)


def test_the_simulated_plant_serves_every_form_of_node_id_and_a_reservoirs_expiry(tmp_path):
    nodes = {
        "opcua.reservoirs.upper.expires": "nsu=urn:plant;b=AAEC/w==",
        "opcua.reservoirs.upper.write.spill": "nsu=urn:plant;i=1",  # as the heartbeat, in ns=2
        "opcua.reservoirs.lower.write.spill": "ns=20000;i=4294967295",
    }
    with serving(load_system(write_river(tmp_path, tag_map(free_port())), nodes)) as server:
        assert server.value("nsu=urn:plant;b=AAEC/w==") == datetime.fromtimestamp(0, UTC)
        assert server.gates() == {name: pytest.approx(gates(7.0)) for name in ("upper", "lower")}


@pytest.mark.parametrize(
    ("kind", "beats", "written"),
    [
        ("SByte", (127, 128), [127, 1]),
        ("Byte", (255, 256), [255, 1]),
        ("Double", (32_767, 32_768), [32_767, 1]),
        ("Boolean", (32_767, 32_768), [True, False]),
    ],
)
def test_the_heartbeat_starts_again_within_its_data_type(kind, beats, written):
    assert [encode("heartbeat", ua.VariantType[kind], beat).Value for beat in beats] == written


def test_an_expiry_in_whole_seconds_is_rounded_down():
    expires = datetime.fromtimestamp(1_700_000_000.9, UTC)
    assert encode("expiry", ua.VariantType.UInt32, expires).Value == 1_700_000_000


def test_a_missing_or_wrong_secret_stops_the_start(keys, make_rig, monkeypatch):
    monkeypatch.setenv("KEY_PASSWORD", "wrong")
    with pytest.raises(InputError, match="its password is wrong"):
        make_rig(tag_map(4840, SECURE))
    monkeypatch.delenv("PLANT_PASSWORD")
    with pytest.raises(InputError, match="password_env: that environment variable is not set"):
        make_rig(tag_map(4840, SECURE))
