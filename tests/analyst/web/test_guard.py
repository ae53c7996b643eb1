"""Who is let in to the site."""

import pytest
from click.testing import CliRunner
from fastapi import FastAPI, Request
from fastapi.testclient import TestClient

from analyst.web.guard import Guard
from analyst.web.operators import Operators
from common.errors import ApeError
from common.home.folder import Home
from deploy.cli import ape

EXPOSED = '[pages]\nlisten = "0.0.0.0"\nhosts = "ape.test"'
PASSWORD = "a long password"


def site(folder, settings="", url="http://127.0.0.1:8477"):
    (folder / "ape.toml").write_text(settings)
    app = FastAPI()

    @app.api_route("/who", methods=["GET", "POST"])
    def who(request: Request):
        return [request.state.operator, request.state.can_edit]

    return TestClient(Guard(app, Home(folder)), base_url=url, follow_redirects=False)


@pytest.fixture
def operators(tmp_path):
    (tmp_path / "ape.toml").touch()
    return Operators(Home(tmp_path))


def log_in(client, name, password=PASSWORD):
    return client.post("/login", data={"name": name, "password": password}).status_code


@pytest.mark.parametrize(
    ("method", "headers", "status"),
    [
        ("POST", {}, 200),
        ("POST", {"Origin": "http://127.0.0.1:8477", "Sec-Fetch-Site": "same-origin"}, 200),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 200),
        ("GET", {"Host": "rebound.test:8477"}, 400),
        ("GET", {"Host": "127.0.0.1.rebound.test"}, 400),
        ("GET", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "script"}, 403),
        ("POST", {"Origin": "http://other.test"}, 403),
        ("POST", {"Origin": "http://127.0.0.1:9999"}, 403),
        ("POST", {"Origin": "null"}, 403),
        ("POST", {"Sec-Fetch-Site": "cross-site", "Sec-Fetch-Dest": "document"}, 403),
        ("POST", {"Content-Length": "99999999"}, 413),
    ],
)
def test_foreign_hosts_and_other_sites_are_refused(tmp_path, method, headers, status):
    answer = site(tmp_path).request(method, "/who", headers=headers)
    assert answer.status_code == status
    assert "default-src 'self'" in answer.headers["Content-Security-Policy"]


@pytest.mark.parametrize("settings", [EXPOSED, '[pages]\nhosts = "proxy.test"'])
def test_it_is_not_exposed_without_operators(tmp_path, settings):
    with pytest.raises(ApeError, match="ape operators add"):
        site(tmp_path, settings)


def test_operators_log_in_by_name_and_readers_cannot_edit(tmp_path, operators):
    operators.add("duty", PASSWORD, "editor")
    operators.add("guest", PASSWORD, "reader")
    duty, guest = (site(tmp_path, EXPOSED, "http://ape.test") for _ in range(2))
    assert duty.get("/who").status_code == 401
    assert (log_in(duty, "duty", "wrong"), log_in(duty, "duty"), log_in(guest, "guest")) == (401, 303, 303)
    assert (duty.post("/who").json(), guest.get("/who").json()) == (["duty", True], ["guest", False])
    assert guest.post("/who").status_code == 403
    duty.post("/logout")
    operators.remove("guest")
    assert duty.get("/who").status_code == guest.get("/who").status_code == 401
    stored = tmp_path / "analyst/operators.json"
    assert (PASSWORD in stored.read_text(), stored.stat().st_mode & 0o077) == (False, 0)


def test_a_role_changes_only_when_asked(tmp_path, operators):
    def add(name, *flags, password=PASSWORD):
        done = CliRunner().invoke(ape, ["-C", str(tmp_path), "operators", "add", name, *flags], input=password)
        return done.exit_code, operators.all()[name].role

    assert add("kim") == (0, "editor")
    assert add("kim", "--reader") == add("kim", password="another password") == (0, "reader")
    assert operators.verified("kim", "another password")
    assert add("kim", "--editor", "--reader") == (2, "reader")
    assert add("kim", "--editor") == (0, "editor")


def test_guessing_is_stopped(tmp_path, operators, monkeypatch):
    monkeypatch.setattr("analyst.web.guard._TRIES", 2)
    operators.add("duty", PASSWORD, "editor")
    client = site(tmp_path)
    assert [log_in(client, "duty", guess) for guess in ("one", "two", PASSWORD)] == [401, 401, 429]
