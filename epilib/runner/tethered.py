"""Run a Jupyter server that must not outlive the runner, however the runner ends.

The runner holds the other end of our standard input, so its death reads as the end of the file.
"""

import os
import runpy
import shutil
import sys
import threading
from typing import Any

from tornado.websocket import WebSocketHandler

from epilib.runner.processes import kill_descendants


def _send_at_once() -> None:
    """Switch off Nagle's algorithm, which holds a kernel's second message back for 40 ms."""
    write = WebSocketHandler.write_message

    def write_message(self: WebSocketHandler, *arguments: Any, **options: Any) -> Any:
        if self.ws_connection is not None:
            self.set_nodelay(True)
        return write(self, *arguments, **options)

    WebSocketHandler.write_message = write_message  # type: ignore[method-assign]


def _follow_runner(scratch: str) -> None:
    while os.read(0, 1024):
        pass
    kill_descendants(os.getpid())
    shutil.rmtree(scratch, ignore_errors=True)
    os._exit(1)


if __name__ == "__main__":
    _, scratch, *sys.argv = sys.argv
    threading.Thread(target=_follow_runner, args=[scratch], daemon=True).start()
    _send_at_once()
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
