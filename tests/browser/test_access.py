"""Logins, by themselves and behind nginx."""

import socket
import subprocess
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from analyst.web.operators import Operators
from tests.analyst.serving import served
from tests.browser import sites
from tests.browser.steps import PASSWORD, freeze, log_in, press, told
from tests.system.processes import wait_until

NAME = "duty.localhost"  # which Chromium takes for loopback
NGINX = """
daemon off; master_process off; pid nginx.pid; events {{}}
http {{
    access_log off;
    client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{
        listen 127.0.0.1:{port} ssl; ssl_certificate site.pem; ssl_certificate_key site.pem;
        location / {{ proxy_pass http://127.0.0.1:{inner}; {header} }}
    }}
}}
"""


@pytest.fixture
def site(bench):
    site = sites.stepped(bench, f'[pages]\nhosts = "{NAME}"')
    for name in "aiko", "ben":
        Operators(site.home).add(name, PASSWORD, "editor")
    return site


@contextmanager
def proxy(folder, inner, header):
    """Ends TLS, on a port of its own. Gives its URL."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    key = ["-newkey", "rsa:2048", "-nodes", "-keyout", "site.pem", "-out", "site.pem"]
    subprocess.run(
        ["openssl", "req", "-x509", "-subj", f"/CN={NAME}", *key], cwd=folder, check=True, capture_output=True
    )
    (folder / "nginx.conf").write_text(NGINX.format(port=port, inner=urlsplit(inner).port, header=header))

    def is_listening():
        assert nginx.poll() is None
        with suppress(ConnectionRefusedError), socket.create_connection(("127.0.0.1", port)):
            return True

    with subprocess.Popen(["/usr/sbin/nginx", "-p", folder, "-c", "nginx.conf", "-e", "stderr"]) as nginx:
        try:
            wait_until(is_listening)
            yield f"https://{NAME}:{port}/"
        finally:
            nginx.terminate()


def test_a_link_leads_to_its_view_after_the_login(browser, site):
    page = browser(site, "/browse?channel=A.Y&stage=raw&start=2026-03-02")
    log_in(page, "aiko")
    expect(page.locator(".chart")).to_have_attribute("data-channel", "A.Y")
    expect(page.locator("[name=stage]")).to_have_value("raw")
    expect(page.locator("[name=start]")).to_have_value("2026-03-02 00:00")


@pytest.mark.parametrize("header", ["", "proxy_set_header Host $host;"], ids=["its own Host", "no port"])
def test_behind_an_https_proxy_on_another_name_an_operator_logs_in_and_decides(browser, site, tmp_path, header):
    with served(site.path) as inner, proxy(tmp_path, inner, header) as url:
        page = browser(url, "/edit?id=2", ignore_https_errors=True)
        log_in(page, "aiko")
        press(page, "a", "#accept")
        told(page, "Episode 2: applied")
        assert [cookie["secure"] for cookie in page.context.cookies()] == [True]
    assert site.log()[1]["history"][-1]["author"] == "aiko"


def test_two_operators_work_at_once_each_under_a_name_and_neither_undoes_the_other(browser, site):
    aiko, ben = (browser(site, f"/edit?id={id}") for id in (1, 2))
    for page, name in (aiko, "aiko"), (ben, "ben"):
        log_in(page, name)
        press(page, "a", "#accept")
        told(page, "applied")
    expect(aiko.locator(".episode")).to_have_count(1)
    freeze(aiko)
    ben.goto("/edit?tab=log")
    ben.click("tr[data-id='1'] .undo")
    told(ben, "Edit 1 is undone")
    press(aiko, "u", "#undo")
    told(aiko, "ben has changed edit 1 meanwhile")
    authors = [[change["author"] for change in row["history"][1:]] for row in site.log()]
    assert authors == [["aiko", "ben"], ["ben"], []]
