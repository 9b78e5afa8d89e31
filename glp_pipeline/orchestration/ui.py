"""Running Dagster's web server and daemon for a workspace."""

import contextlib
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Callable
from pathlib import Path

from glp_pipeline.compute.threads import thread_limits
from glp_pipeline.errors import InputError
from glp_pipeline.files import file_stamp
from glp_pipeline.orchestration.history.recovery import observe_or_recover
from glp_pipeline.orchestration.instance import instance_home
from glp_pipeline.orchestration.naming import LOCATION
from glp_pipeline.workspace.folder import Workspace

HOST = "127.0.0.1"
# A tick parses the edge list when it has changed, which can outlast Dagster's default minute.
_TICK_TIMEOUTS = {
    "DAGSTER_SENSOR_GRPC_TIMEOUT_SECONDS": "900",
    "DAGSTER_SCHEDULE_GRPC_TIMEOUT_SECONDS": "900",
}
_CODE_SERVER = ("-m", "dagster", "code-server", "start", "-m", "glp_pipeline.definitions")
_WEB_SERVER = "glp_pipeline.orchestration.webserver"
# The script `dagster-daemon`, which need not be on the PATH.
_DAEMON = (
    "from importlib.metadata import entry_points; "
    "entry_points(group='console_scripts')['dagster-daemon'].load()()"
)


def serve(workspace: Workspace, port: int, workers: int, on_ready: Callable[[str], None]) -> None:
    """Serve until interrupted. Changed study files are reloaded."""
    _require_free(port)
    environment = {
        **_TICK_TIMEOUTS,
        **os.environ,
        **thread_limits(workers),
        "DAGSTER_HOME": str(instance_home(workspace, workers)),
        "DAGSTER_DISABLE_TELEMETRY": "1",
        "GLP_WORKSPACE": str(workspace.root),
    }
    log_file = workspace.state_folder / "ui.log"
    for stop in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(stop, signal.default_int_handler)
    with log_file.open("w") as log, contextlib.ExitStack() as running:
        servers: list[subprocess.Popen[bytes]] = []

        def start(*arguments: object) -> None:
            # Each in a process group of its own, so that it can be stopped with its children.
            server = subprocess.Popen(
                [sys.executable, *map(str, arguments)],
                cwd=workspace.state_folder,
                env=environment,
                stdout=log,
                stderr=log,
                process_group=0,
            )
            running.callback(_stop, server)
            servers.append(server)

        # A socket's path must be short, which the workspace's need not be.
        address = Path(running.enter_context(tempfile.TemporaryDirectory()), "code")
        locations = address.with_name("workspace.yaml")
        location = {"socket": str(address), "location_name": LOCATION}
        locations.write_text(json.dumps({"load_from": [{"grpc_server": location}]}))
        with contextlib.suppress(KeyboardInterrupt):
            # One for both, or the daemon would fail backfills of assets that it has yet to load.
            start(*_CODE_SERVER, "--socket", address, "--location-name", LOCATION)
            while not address.exists() and servers[0].poll() is None:
                time.sleep(0.1)
            start("-m", _WEB_SERVER, "--host", HOST, "--port", port, "--workspace", locations)
            start("-c", _DAEMON, "run", "--workspace", locations)
            _watch(workspace, servers, f"http://{HOST}:{port}", on_ready)
            raise OSError(f"Dagster stopped unexpectedly. Its log is {log_file}.")
        for server in servers:
            server.terminate()


def _watch(
    workspace: Workspace,
    servers: list[subprocess.Popen[bytes]],
    url: str,
    on_ready: Callable[[str], None],
) -> None:
    def stamps() -> list[object]:
        return [(file, file_stamp(file)) for file in workspace.study_files()]

    ready, loaded = False, stamps()
    while all(server.poll() is None for server in servers):
        time.sleep(0.5)
        if not ready:
            if ready := _ask(url, "{ version }"):
                on_ready(url)
            continue
        with contextlib.suppress(FileNotFoundError):  # an editor is replacing a file
            if (now := stamps()) != loaded:
                _observe_all(workspace)
                if _ask(url, "mutation { reloadWorkspace { __typename } }"):
                    loaded = now


def _observe_all(workspace: Workspace) -> None:
    """Ahead of the studies' observers, so that a reloaded study has its slices from the start."""
    for study in workspace.studies()[0]:
        observe_or_recover(study)  # the observer shows what is wrong


def _ask(url: str, query: str) -> bool:
    body = json.dumps({"query": query}).encode()
    request = urllib.request.Request(f"{url}/graphql", body, {"Content-Type": "application/json"})
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        direct.open(request, timeout=120).close()
    except OSError:
        return False
    return True


def _require_free(port: int) -> None:
    try:
        socket.create_server((HOST, port)).close()
    except OSError as error:
        raise InputError(
            f"Cannot listen on {HOST}:{port}: {os.strerror(error.errno or 0)}. "
            "Choose another with --port."
        ) from None


def _stop(server: subprocess.Popen[bytes]) -> None:
    server.terminate()
    with contextlib.suppress(subprocess.TimeoutExpired, KeyboardInterrupt):
        server.wait(10)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(server.pid, signal.SIGKILL)
    server.wait()
