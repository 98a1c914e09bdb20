"""Run a Jupyter server that must not outlive the runner, however the runner ends."""

import runpy
import sys
from pathlib import Path
from typing import Any

from tornado.websocket import WebSocketHandler

from epilib.runner.running.processes import end_with


def _send_at_once() -> None:
    """Switch off Nagle's algorithm, which holds a kernel's second message back for 40 ms."""
    write = WebSocketHandler.write_message

    def write_message(self: WebSocketHandler, *arguments: Any, **options: Any) -> Any:
        if self.ws_connection is not None:
            self.set_nodelay(True)
        return write(self, *arguments, **options)

    WebSocketHandler.write_message = write_message  # type: ignore[method-assign]


if __name__ == "__main__":
    _, runner, scratch, *sys.argv = sys.argv
    end_with(int(runner), Path(scratch))
    _send_at_once()
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
