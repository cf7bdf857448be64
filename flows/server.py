"""A Prefect server of our own: on loopback, with a password, and never outliving its parent."""

import os
import secrets
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from pathlib import Path
from typing import IO

from qis.errors import QisError
from qis.execution.tuning import collect_garbage_rarely
from qis.store.permissions import private_folder

from .settings import prefect_home

_STOP_SECONDS = 15


class Server:
    """A server's process. It takes seconds to start and to stop, in which its parent can work."""

    def __init__(self, process: subprocess.Popen[str], log: IO[str], auth: str) -> None:
        self._process, self._log, self.auth = process, log, auth

    def wait_for_url(self) -> str:
        """Wait until the server prints its port. If it ends first, raise its last line of error."""
        for line in self._process.stdout or ():
            if line.strip().isdigit():
                return f"http://127.0.0.1:{int(line)}/api"
        self._log.seek(0)
        cause = "".join(self._log.read().strip().splitlines()[-1:])
        raise QisError(f"The Prefect server did not start: {cause}")

    def ask_to_stop(self) -> None:
        if self._process.stdin:
            self._process.stdin.close()

    def stop(self) -> None:
        self.ask_to_stop()
        try:
            self._process.wait(_STOP_SECONDS)
        except subprocess.TimeoutExpired:
            self._process.kill()


def private_server() -> AbstractContextManager[Server]:
    """Start a server for one run, on any free port, and stop it afterwards."""
    # The database may hold the deployments of qis serve, which are not this server's to start.
    quiet = {
        "PREFECT_SERVER_UI_ENABLED": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_ENABLED": "false",
        # The flows use no blocks. Without a memo, the server of qis serve still registers them.
        "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
        "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
    }
    return _run_server(0, _new_password(), quiet)


def lasting_server(port: int) -> AbstractContextManager[Server]:
    """Start the server of `qis serve`: with a user interface, and the same password every time."""
    try:
        socket.create_server(("127.0.0.1", port)).close()
    except OSError as error:
        cause = os.strerror(error.errno or 0)
        raise QisError(f"Port {port} cannot be used ({cause}). Choose one with --port.") from None
    path = password_file()
    if not path.exists():
        private_folder(path.parent)
        path.touch(0o600)
        path.write_text(f"{_new_password()}\n")
    interface = {
        "PREFECT_SERVER_UI_API_URL": "/api",
        "PREFECT_SERVER_UI_STATIC_DIRECTORY": str(_server_home() / "ui"),
        "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    }
    return _run_server(port, path.read_text().strip(), interface)


def _server_home() -> Path:
    """Our server's PREFECT_HOME.

    A server migrates whatever database it is given, so ours never sees the user's.
    """
    return prefect_home().resolve() / "qis"


def password_file() -> Path:
    return prefect_home() / "qis-password"


def _new_password() -> str:
    return f"qis:{secrets.token_urlsafe(24)}"


@contextmanager
def _run_server(port: int, auth: str, settings: dict[str, str]) -> Iterator[Server]:
    """Run a server in a child process for as long as the context lasts. Port 0 is any free one."""
    home = private_folder(_server_home())
    # The user's settings may name a database too. They come from the environment, from Prefect's
    # home and from the working directory.
    environment = {
        **{name: v for name, v in os.environ.items() if not name.upper().startswith("PREFECT_")},
        **settings,
        "PREFECT_HOME": str(home),
        "PREFECT_SERVER_DATABASE_CONNECTION_URL": f"sqlite+aiosqlite:///{home / 'qis.db'}",
        "PREFECT_SERVER_API_AUTH_STRING": auth,
        "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": f"http://127.0.0.1:{port}",
    }
    with tempfile.TemporaryFile("w+", errors="replace") as log:
        process = subprocess.Popen(
            [sys.executable, "-m", __name__, str(port)],
            env=environment,
            cwd=home,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
            # Ctrl-C must leave it up until the flow has said that it ended.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )
        with process:
            server = Server(process, log, auth)
            try:
                yield server
            finally:
                server.stop()


def _serve() -> None:
    """Be the server's process: print the port once it answers, and stop when stdin closes."""
    # On Windows, a read that waits on standard input itself holds up every library that loads.
    parent = os.dup(sys.stdin.fileno())
    os.dup2(os.open(os.devnull, os.O_RDONLY), sys.stdin.fileno())
    collect_garbage_rarely()
    import uvicorn
    from prefect.server.api.server import create_app

    listener = socket.create_server(("127.0.0.1", int(sys.argv[1])))
    server = uvicorn.Server(uvicorn.Config(create_app(), log_level="error"))

    def announce() -> None:
        while not server.started:
            time.sleep(0.05)
        print(listener.getsockname()[1], flush=True)

    def watch_parent() -> None:
        os.read(parent, 1)
        time.sleep(1.5)  # the server records task runs once a second
        server.should_exit = True
        time.sleep(_STOP_SECONDS)
        os._exit(1)

    for duty in (announce, watch_parent):
        threading.Thread(target=duty, daemon=True).start()
    server.run([listener])


if __name__ == "__main__":
    _serve()
