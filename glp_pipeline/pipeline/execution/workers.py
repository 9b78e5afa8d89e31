"""Worker processes. Small slices spend their time in Python, where threads take turns."""

import gc
import os
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from multiprocessing import Pipe
from multiprocessing.connection import Connection

from glp_pipeline import progress
from glp_pipeline.compute.threads import thread_limits
from glp_pipeline.pipeline.engine import Engine
from glp_pipeline.pipeline.execution.batches import Batch, Fault, Outcome, run_batch
from glp_pipeline.pipeline.execution.interrupts import on_interrupt
from glp_pipeline.workspace.folder import Study

_DIED = Fault("a worker died, perhaps for lack of memory; try fewer --workers")


class Worker:
    """The near end of a worker process, which sends None whenever it is ready for a batch."""

    def __init__(self, connection: Connection) -> None:
        self.is_alive = True
        self._connection, self._has_started = connection, False

    def is_ready(self, patience: float) -> bool:
        """Whether it has finished starting, within this many seconds."""
        if not self._has_started and self._connection.poll(patience):
            self._has_started = True
            self._receive()
        return self._has_started and self.is_alive

    def run(self, batch: Batch, report: Callable[[Outcome], None]) -> None:
        """What `run_batch` does, in the other process."""
        unreported = list(batch.assets)
        with suppress(OSError):  # its death shows below
            self._connection.send(batch)
        while message := self._receive():
            if isinstance(message, Outcome):
                unreported.remove(message.key[0])
                report(message)
            else:
                progress.report(message)
        if unreported and not self.is_alive:
            for name in unreported:
                report(Outcome((name, batch.slice), _DIED))

    def dismiss(self) -> None:
        """Let the process end, which it does when its connection is closed."""
        self.is_alive = False
        self._connection.close()

    def _receive(self) -> Outcome | str | None:
        try:
            return self._connection.recv()
        except (EOFError, OSError):
            self.is_alive = False
            return None


@contextmanager
def started_worker(study: Study, processes: int) -> Iterator[Worker]:
    """Start one of this many processes that share the cores. It ends with this one."""
    near, far = Pipe()
    # A new interpreter, because a fork of one that has run Polars can deadlock.
    command = [sys.executable, "-P", "-m", __name__, str(far.fileno())]
    environment = {
        **os.environ,
        **thread_limits(processes),
        "PYTHONPATH": os.pathsep.join(sys.path),
    }
    with (
        near,
        subprocess.Popen(
            command, stdin=subprocess.PIPE, env=environment, pass_fds=[far.fileno()]
        ) as process,
        on_interrupt(process.kill),
    ):
        far.close()
        try:
            near.send(study)
            yield Worker(near)
        finally:
            process.kill()


def _serve(connection: Connection) -> None:
    sending = threading.Lock()

    def send(message: Outcome | str | None) -> None:
        with sending:
            try:
                connection.send(message)
            except OSError:  # the parent is gone
                os._exit(0)

    def follow_parent() -> None:
        sys.stdin.read()
        os._exit(0)

    threading.Thread(target=follow_parent, daemon=True).start()
    engine = Engine(connection.recv(), stored_inputs=True)
    with progress.listening(send):
        while True:
            send(None)
            run_batch(engine, connection.recv(), send)


if __name__ == "__main__":
    gc.set_threshold(300_000)
    with suppress(EOFError, ConnectionError, KeyboardInterrupt):
        _serve(Connection(int(sys.argv[1])))
    os._exit(0)
