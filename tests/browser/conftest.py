"""The running demo, and a real Chromium that must log no error and ask nothing of any other host."""

import json
import shutil
import signal
from contextlib import ExitStack
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect, sync_playwright

from analyst.web import serving
from common.home.folder import Home
from deploy import simulator
from tests.analyst.serving import served
from tests.harness import Shell
from tests.system.processes import launched, wait_until

PATIENCE = 60_000  # ms
DESK = {"viewport": {"width": 1400, "height": 900}, "locale": "en-GB", "timezone_id": "America/Denver"}


def pytest_ignore_collect(config):
    """They take minutes, so they run only when this folder is named, as by `make browser`."""
    here, named = Path(__file__).resolve().parent, (config.invocation_params.dir / word for word in config.args)
    return None if any(path.resolve().is_relative_to(here) for path in named) else True


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("browser")
    with launched(Shell(folder), "demo", folder / "demo") as process:
        wait_until(lambda: "The network is live" in process.said() or process.poll() is not None)
        assert process.poll() is None, process.said()
        shell = Shell(folder / "demo")
        shell.url = wait_until(lambda: serving.address(Home(shell.path)))
        yield shell
        process.send_signal(signal.SIGINT)
        process.wait(60)


@pytest.fixture(scope="session")
def scenario(demo):
    return simulator.tokai(json.loads((demo.path / "demo.json").read_text())["simulated_since"])


@pytest.fixture(scope="session")
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium: apt-get install chromium"
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def _is_fault(message):
    """The browser logs every refusal and every cut line too, which the pages are there to handle."""
    is_handled = "Failed to load resource" in message.text and not any(
        f"status of {n}" in message.text for n in (404, 500)
    )
    return message.type == "error" and not is_handled


@pytest.fixture
def browser(chromium, bench):
    """Opens a browser of its own on a URL, or on a `Bench`, in a time zone that is not the network's."""
    faults, urls = [], {}
    with ExitStack() as sites, ExitStack() as browsers:

        def open_page(site, path=None, **options):
            if not isinstance(site, str) and site not in urls:
                urls[site] = sites.enter_context(served(site.path)) + "/"
            url = urls.get(site, site)
            context = browsers.enter_context(chromium.new_context(base_url=url, **DESK | options))
            context.set_default_timeout(PATIENCE)
            context.on("request", lambda each: each.url.startswith((url, "data:", "blob:")) or faults.append(each.url))
            page = context.new_page()
            page.on("console", lambda message: _is_fault(message) and faults.append(message.text))
            page.on("pageerror", lambda error: faults.append(str(error)))
            page.on("dialog", lambda dialog: dialog.accept())
            if path:
                page.goto(urljoin(url, path))
            return page

        yield open_page
    assert faults == []


@pytest.fixture
def page(browser, demo):
    return browser(demo.url)
