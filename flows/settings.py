"""Prefect's settings. Prefect takes seconds to import, so it is imported only where needed."""

import logging
import os
import tomllib
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING

from qis.errors import QisError

if TYPE_CHECKING:
    from prefect.settings import Settings

_PRIVATE = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
    "PREFECT_SERVER_ALLOW_EPHEMERAL_MODE": "false",
}


def turn_off_telemetry() -> None:
    for name, value in _PRIVATE.items():
        os.environ.setdefault(name, value)


def prefect_home() -> Path:
    return _settings().home if _has_settings_file() else _home_by_environment()


def _home_by_environment() -> Path:
    return Path(os.environ.get("PREFECT_HOME", "~/.prefect")).expanduser()


def configured_server() -> str | None:
    """The address that Prefect's own commands would use here."""
    if "PREFECT_API_URL" in os.environ:
        return os.environ["PREFECT_API_URL"] or None
    return (_settings().api.url or None) if _has_settings_file() else None


def load_prefect() -> None:
    """Import what a flow needs. That takes seconds, which a server that is starting can use."""
    _settings()
    import_module("prefect.flow_engine")


def use_server(url: str, auth: str) -> None:
    """Make this process, and those that it starts, use that server."""
    from prefect.context import refresh_global_settings_context

    os.environ.update(PREFECT_API_URL=url, PREFECT_API_AUTH_STRING=auth, PREFECT_API_KEY="")
    for name in ("no_proxy", "NO_PROXY"):
        os.environ[name] = ",".join(filter(None, [os.environ.get(name), "127.0.0.1"]))
    refresh_global_settings_context()


def _settings() -> "Settings":
    try:
        from prefect.settings import get_current_settings
    except ValueError as error:  # it reads them on import
        raise QisError(f"Prefect's settings cannot be read. {error}") from None
    return get_current_settings()


def _has_settings_file() -> bool:
    """Whether there is any file from which Prefect would read settings."""
    home = _home_by_environment()
    profiles = Path(os.environ.get("PREFECT_PROFILES_PATH", home / "profiles.toml"))
    if any(path.exists() for path in (Path(".env"), Path("prefect.toml"), profiles)):
        return True
    try:
        return "prefect" in tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["tool"]
    except (OSError, ValueError, KeyError):
        return False


def terminal_handlers() -> list[logging.Handler]:
    """The handlers by which Prefect's log reaches the terminal."""
    loggers = [logging.getLogger(name) for name in (None, "prefect", "prefect.flow_runs")]
    return [
        h for logger in loggers for h in logger.handlers if isinstance(h, logging.StreamHandler)
    ]
