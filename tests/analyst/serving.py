"""The site's real server on a thread, with no node beside it."""

import threading
from concurrent.futures import Future
from contextlib import contextmanager, suppress

import pytest

from analyst.web import serving
from common.home.folder import Home


@contextmanager
def served(path):
    """Gives the site's URL."""
    url, done = Future(), threading.Event()

    def check():
        if done.is_set():
            raise InterruptedError

    def serve():
        with suppress(InterruptedError):
            serving.serve(Home(path), check, url.set_result)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(serving, "USUAL_PORT", 0)
        (thread := threading.Thread(target=serve)).start()
        try:
            yield url.result(60).rstrip("/")
        finally:
            done.set()
            thread.join()
