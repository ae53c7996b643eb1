"""Runs the site's HTTP server until it is stopped."""

import logging
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import closing, suppress

from analyst.store.session import ArchiveSession
from common.errors import ApeError
from common.files import atomic_write
from common.home.folder import Home
from common.home.settings import PageSettings

USUAL_PORT = 8477
_log = logging.getLogger(__name__)


def address(home: Home) -> str | None:
    """The site's URL, while a running analyst serves it."""
    with suppress(FileNotFoundError):
        return (home.path / "analyst/site").read_text() if home.is_running("analyst") else None
    return None


def serve(home: Home, check: Callable[[], None], ready: Callable[[str], None]) -> None:
    """`ready` gets the URL. `check` is called several times a second, and ends the serving by raising."""
    import uvicorn

    from analyst.web.app import create_app
    from analyst.web.guard import Guard

    settings, session = home.settings.pages, ArchiveSession(home, _log.info)
    with closing(session.database), closing(_listening(settings)) as listener:
        certificate = settings.certificate and str(home.path / settings.certificate)
        config = uvicorn.Config(
            Guard(create_app(session), home),
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            proxy_headers=False,
            server_header=False,
            timeout_graceful_shutdown=2,
            ssl_certfile=certificate,
        )
        try:
            config.load()
        except (OSError, ssl.SSLError) as error:
            raise ApeError(f"ape.toml: {certificate} is no PEM file of a certificate and its key: {error}.") from None
        server = uvicorn.Server(config)
        thread = threading.Thread(target=server.run, args=[[listener]], daemon=True)
        thread.start()
        try:
            host = (settings.hosts or [settings.listen.replace("0.0.0.0", "127.0.0.1")])[0]
            ready(f"http{'s' if certificate else ''}://{host}:{listener.getsockname()[1]}/")
            while thread.is_alive():
                check()
                thread.join(0.1)
            raise ApeError("the pages' server has stopped.")
        finally:
            server.should_exit = True
            thread.join(4)


def serve_for_analyst(home: Home, check: Callable[[], None]) -> None:
    url_file = home.folder("analyst") / "site"

    def ready(url: str) -> None:
        with atomic_write(url_file) as draft:
            draft.write_text(url)
        _log.info("the pages are at %s", url)

    try:
        serve(home, check, ready)
    finally:
        url_file.unlink(missing_ok=True)


def _listening(settings: PageSettings) -> socket.socket:
    if settings.port is None:
        with suppress(OSError):
            return socket.create_server((settings.listen, USUAL_PORT))
    try:
        return socket.create_server((settings.listen, settings.port or 0))
    except OSError as error:
        place = f"{settings.listen}:{settings.port or USUAL_PORT}"
        raise ApeError(f"the pages cannot listen at {place}: {error.strerror}. Change [pages] in ape.toml.") from None
