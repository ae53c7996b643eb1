"""The running demo, and a real Chromium that must log no error and ask nothing of any other host."""

import shutil
import signal
from pathlib import Path

import pytest
from playwright.sync_api import expect, sync_playwright

from analyst.web import serving
from common.home.folder import Home
from tests.harness import Shell
from tests.system.processes import launched, wait_until

PATIENCE = 60_000  # ms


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
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "these tests need Chromium: apt-get install chromium"
    expect.set_options(timeout=PATIENCE)
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program)


def _is_fault(message):
    """Readings that are too few to locate are refused, in the ordinary course of regrouping."""
    refused = "status of 400" in message.text and message.location["url"].endswith("/quakes/trial")
    return message.type == "error" and not refused


@pytest.fixture
def page(chromium, demo):
    """In a time zone that is not the network's."""
    options = {"viewport": {"width": 1400, "height": 900}, "locale": "en-GB", "timezone_id": "America/Denver"}
    context, faults = chromium.new_context(base_url=demo.url, **options), []
    context.set_default_timeout(PATIENCE)
    context.on("request", lambda request: request.url.startswith((demo.url, "data:")) or faults.append(request.url))
    page = context.new_page()
    page.on("console", lambda message: _is_fault(message) and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    yield page
    context.close()
    assert faults == []
