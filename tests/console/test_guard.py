import json
from pathlib import Path

import httpx
import pytest
from typer.testing import CliRunner

from mpc import cli, store
from mpc.service.console.access import MAX_BODY, MAX_DATA, access_at
from mpc.service.console.tokens import add_token, revoke_token
from mpc.service.daemon.run import run
from mpc.system import InputError, build_system
from tests.console.site import two_pools
from tests.store.rig import write_river

ROOT = "http://127.0.0.1:8080"
PAUSE = {"mode": "paused", "why": "a test"}


def routes(site, method):
    paths = site.app.openapi()["paths"]
    return [ROOT + path.format(number=1) for path in paths if method in paths[path]]


def test_every_write_needs_a_token_and_a_read_on_loopback_none(site, connect):
    client = connect(site, signed=False)
    assert len(routes(site, "post")) == 14
    for url in routes(site, "post"):
        for headers in ({}, {"authorization": "Bearer wrong"}, {"cookie": f"token={site.token}"}):
            answer = client.post(url, json=PAUSE, headers=headers)
            assert (answer.status_code, "token" in answer.json()["detail"]) == (401, True), url
    assert client.get("/status").json()["mode"] == "automatic"
    assert site.read(store.list_actions) == []


def test_beyond_loopback_only_the_page_itself_needs_no_token(make_site, connect):
    site = make_site(loopback=False).advance()
    stranger, known = connect(site, signed=False), connect(site)
    assert {f"{ROOT}/healthz", f"{ROOT}/metrics"} < set(routes(site, "get"))
    for url in (*routes(site, "get"), f"{ROOT}/openapi.json"):
        assert stranger.get(url).status_code == 401, url
        given = {"time": "2024-01-01T12:00"}
        status = known.get(url, params=given, headers={"host": "dam:80"}).status_code
        assert status == (404 if "unit-schedule" in url else 200), url  # this river has no units
    assert [stranger.get(ROOT + p).status_code for p in ("/", "/static/main.js")] == [200, 200]
    assert stranger.get(f"{ROOT}/static/..%2Ftokens.py").status_code == 404


def test_it_does_not_start_beyond_loopback_without_a_token(headrace, tmp_path, monkeypatch):
    monkeypatch.delenv("HEADRACE_TOKENS", raising=False)
    done = headrace("run", write_river(tmp_path), "--simulate", "--http", "0.0.0.0:0")
    assert (done.returncode, "needs a token" in done.stderr) == (2, True)
    assert not (tmp_path / "headrace.db").exists()

    monkeypatch.chdir(tmp_path)
    assert [access_at(host, None).loopback for host in ("127.0.0.1", "::1")] == [True, True]
    made = CliRunner().invoke(cli.app, ["token", "day-shift"]).stdout.split()[0]
    access = access_at("::", None)
    assert (access.loopback, access.tokens.find(made).name) == (False, "day-shift")
    assert made not in (tmp_path / "headrace.tokens").read_text()


def test_a_token_file_that_is_missing_or_broken_is_refused_and_not_quoted(tmp_path):
    path = tmp_path / "tokens"
    with pytest.raises(InputError, match="no such file"):
        run(build_system(two_pools()), db=tmp_path / "db", simulate=True, http=":0", tokens=path)
    path.write_text("day-shift hunter2\n")
    with pytest.raises(InputError, match="line 1") as refusal:
        access_at("127.0.0.1", path)
    assert "hunter2" not in str(refusal.value)


def test_tokens_come_and_go_without_a_restart(site, api, caplog):
    night = {"authorization": f"Bearer {add_token(site.tokens, 'night-shift')}"}
    assert api.post("/mode", json=PAUSE, headers=night).status_code == 204
    assert site.read(store.list_actions)[0]["who"] == "night-shift"
    for name in ("night-shift", "daemon", "two words", ""):
        with pytest.raises(InputError):
            add_token(site.tokens, name)
    revoke_token(site.tokens, "night-shift")
    assert api.post("/mode", json=PAUSE, headers=night).status_code == 401
    assert api.get("/identity").json()["name"] == "day-shift"
    site.tokens.write_text(site.tokens.read_text() + site.token)
    assert api.get("/identity").status_code == 401
    assert "mended" in caplog.text
    assert site.token not in caplog.text


@pytest.mark.parametrize(
    ("given", "rights"),
    [
        ("read", ["read"]),
        ("send", ["send"]),
        ("act", ["read", "act"]),
        ("send,read", ["read", "send"]),
    ],
)
def test_a_token_can_be_limited_to_reading_sending_or_acting(site, api, given, rights):
    command = ["token", "limited", "--rights", given, "--tokens", str(site.tokens)]
    made = CliRunner().invoke(cli.app, command).stdout.split()[0]
    api.headers["authorization"] = f"Bearer {made}"
    assert api.get("/identity").json() == {"name": "limited", "rights": rights}
    needs = {("GET", url): "read" for url in routes(site, "get") if "identity" not in url}
    for url in routes(site, "post"):
        needs["POST", url] = "send" if url.endswith(("/measurements", "/forecasts")) else "act"
    for (method, url), needed in needs.items():
        answer = api.request(method, url, json=[], params={"limit": 0, "units": "none"})
        assert (answer.status_code != 403) == (needed in rights), url
        assert needed in rights or answer.json()["detail"].endswith(f"but not {needed}")
    listed = CliRunner().invoke(cli.app, ["token", "--tokens", str(site.tokens)]).stdout
    assert listed.splitlines() == ["day-shift", f"limited ({', '.join(rights)})"]


def test_a_token_from_an_earlier_release_keeps_all_its_rights(site, api, connect):
    release = Path(__file__).parents[1] / "release" / "v0_1_0"
    site.tokens.write_bytes((release / "headrace.tokens").read_bytes())
    add_token(site.tokens, "historian", ["send"])
    api.headers["authorization"] = f"Bearer {(release / 'token.txt').read_text().strip()}"
    assert api.get("/identity").json()["rights"] == ["read", "send", "act"]
    assert connect(site, signed=False).get("/identity").json() == {"name": None, "rights": ["read"]}


def test_a_right_that_is_misspelt_grants_nothing(site, api):
    for rights in (["raed"], [""], []):
        with pytest.raises(InputError, match="rights are read, send and act"):
            add_token(site.tokens, "limited", rights)
    site.tokens.write_text(f"{site.tokens.read_text().strip()} raed")
    assert api.get("/identity").status_code == 401


def test_no_other_site_can_act_or_read(site, api):
    for headers in (
        {"host": "rebound.example:8080"},
        {"host": "127.0.0.1.example", "origin": "http://127.0.0.1.example"},
        {"origin": "http://other.example"},
        {"origin": "http://127.0.0.1:9"},
        {"origin": "null"},
        {"sec-fetch-site": "cross-site"},
        {"sec-fetch-site": "same-site"},
    ):
        for method, path in (("POST", "/mode"), ("OPTIONS", "/mode"), ("GET", "/status")):
            answer = api.request(method, path, json=PAUSE, headers=headers)
            assert answer.status_code == 403, headers
            assert not any(name.startswith("access-control") for name in answer.headers)
    assert site.read(store.list_actions) == []
    own = {"host": "localhost:9000", "origin": "http://localhost:9000"}  # as through a tunnel
    assert api.post("/mode", json=PAUSE, headers=own).status_code == 204
    page = api.get(f"{ROOT}/").headers
    assert {"frame-ancestors 'none'", "script-src 'self'"} < {
        part.strip() for part in page["content-security-policy"].split(";")
    }
    assert "set-cookie" not in page


def test_what_comes_through_a_proxy_needs_a_token(site, connect):
    proxied = {"x-forwarded-host": "dam.example", "origin": "https://dam.example"}
    assert connect(site, signed=False).get("/status", headers=proxied).status_code == 401
    assert connect(site).post("/mode", json=PAUSE, headers=proxied).status_code == 204


def test_a_body_is_limited_whether_or_not_it_states_its_length(site):
    headers = {"authorization": f"Bearer {site.token}", "content-type": "application/json"}
    pause = json.dumps(PAUSE).encode()
    with httpx.Client(
        base_url=f"{site.serve()}/api/v1", headers=headers, trust_env=False, timeout=None
    ) as client:
        for path, size, status in (
            ("/mode", MAX_BODY, 204),
            ("/mode", MAX_BODY + 1, 413),
            ("/measurements", MAX_BODY + 1, 422),
            ("/measurements", MAX_DATA + 1, 413),
        ):
            body = pause.ljust(size)
            for content in (body, iter([body[:100], body[100:]])):
                assert client.post(path, content=content).status_code == status
