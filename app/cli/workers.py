"""Several processes behind one port. Each is a whole replica."""

import logging
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
from collections.abc import Sequence
from contextlib import closing
from multiprocessing.connection import wait
from multiprocessing.process import BaseProcess

from prometheus_client.multiprocess import mark_process_dead

from app.api import logs
from app.cli import server
from app.service.metrics import SHARED_FOLDER_VARIABLE
from app.site.errors import UserError
from app.site.model import Site
from app.site.spec import SiteSpec

_RESTART_AFTER_S = 1
_GRACE_S = 20

log = logging.getLogger(__name__)


def supervise(
    count: int, port: socket.socket, settings: server.Settings, sites: Sequence[Site], url: str
) -> None:
    """Keeps `count` workers running until an exception, such as a signal's, ends it."""
    arguments = (port, settings, [site.spec for site in sites], url)
    workers: list[BaseProcess] = []
    with tempfile.TemporaryDirectory(prefix="phasewise-metrics-") as shared:
        os.environ[SHARED_FOLDER_VARIABLE] = shared
        try:
            while True:
                while len(workers) < count:
                    new = multiprocessing.get_context("spawn").Process(target=_work, args=arguments)
                    new.start()
                    workers.append(new)
                wait([worker.sentinel for worker in workers])
                time.sleep(_RESTART_AFTER_S)
                for dead in [worker for worker in workers if not worker.is_alive()]:
                    fields = {"pid": dead.pid, "exit": dead.exitcode}
                    log.error("a worker ended; starting another", extra={"fields": fields})
                    mark_process_dead(dead.pid, shared)  # type: ignore[no-untyped-call]
                    workers.remove(dead)
        finally:
            _stop(workers)


def _stop(workers: list[BaseProcess]) -> None:
    for worker in workers:
        worker.terminate()
    deadline = time.monotonic() + _GRACE_S
    for worker in workers:
        worker.join(max(deadline - time.monotonic(), 0))
        worker.kill()
        worker.join()


def _work(port: socket.socket, settings: server.Settings, specs: list[SiteSpec], url: str) -> None:
    os.setsid()  # Ctrl-C is the supervisor's to pass on
    threading.Thread(target=_die_with_supervisor, daemon=True).start()
    logs.configure(settings.log_level)
    try:
        with closing(
            server.open_service(settings, list(map(Site, specs)), url, joining=True)
        ) as service:
            server.serve_on(port, settings, service)
    except UserError as error:
        log.error("a worker cannot start", extra={"fields": {"cause": str(error)}})
        sys.exit(1)


def _die_with_supervisor() -> None:
    """An orphan would keep the port from the next start."""
    supervisor = multiprocessing.parent_process()
    assert supervisor is not None
    supervisor.join()
    os.kill(os.getpid(), signal.SIGKILL)
