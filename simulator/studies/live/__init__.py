"""A study in the browser, step by step, served to this machine alone."""

import os
import socket
import warnings
from collections.abc import Callable
from importlib.util import find_spec

from simulator.common.errors import InputError
from simulator.studies.live.watch import Subject, Watch

_HOST = "127.0.0.1"
_SOLARA_SETTINGS = {
    "SOLARA_APP": "simulator.studies.live.live_page",
    "SOLARA_MODE": "production",
    "SOLARA_TELEMETRY_MIXPANEL_ENABLE": "False",
    "SOLARA_THEME_SHOW_BANNER": "False",
    "SOLARA_KERNEL_CULL_TIMEOUT": "5m",  # A closed tab's fleet is freed after this.
}


def serve(subject: Subject, port: int, announce: Callable[[str], None]) -> None:
    """Serve the page until Ctrl-C. Port 0 takes any that is free."""
    if not all(map(find_spec, ("solara", "altair", "uvicorn"))):
        raise InputError('view needs Solara. In the clone, run: pip install ".[viz]"')
    Watch.subject = subject
    if error := Watch().error:
        raise InputError(error)
    try:
        listener = socket.create_server((_HOST, port))
    except OSError as failure:
        reason = os.strerror(failure.errno or 0)
        raise InputError(f"Cannot listen on port {port}: {reason}. Try --port 0.") from None
    os.environ.update(_SOLARA_SETTINGS)  # Solara reads them as it is imported.
    warnings.filterwarnings("ignore", module="solara")  # On Mesa's hooks, and cookies over HTTP.
    import uvicorn
    from solara.server.starlette import app
    from starlette.middleware.trustedhost import TrustedHostMiddleware

    # Another site's page could otherwise reach us by pointing its own name at this machine.
    guarded = TrustedHostMiddleware(app, allowed_hosts=[_HOST, "localhost"])
    server = uvicorn.Server(uvicorn.Config(guarded, log_level="error", timeout_graceful_shutdown=2))
    with listener:
        announce(f"http://{_HOST}:{listener.getsockname()[1]}")
        try:
            server.run([listener])
        finally:
            Watch.is_served = False
