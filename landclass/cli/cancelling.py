"""Ways in which another program can cancel a command. As on Ctrl-C, half-written files are then removed."""

import _thread
import os
import signal
import threading
import time
from typing import Any

SECONDS_BETWEEN_POLLS = 0.1


def _interrupt(number: int, frame: Any) -> None:
    raise KeyboardInterrupt


def _interrupt_once_there(path: str) -> None:
    while not os.path.exists(path):
        time.sleep(SECONDS_BETWEEN_POLLS)
    _thread.interrupt_main(signal.SIGTERM)


def listen_for_cancel() -> None:
    """Makes SIGTERM cancel the command, and also the appearance of the file that LANDCLASS_CANCEL_FILE names.

    The file is for Windows, where a process without a console can be killed but gets no signal.
    """
    signal.signal(signal.SIGTERM, _interrupt)
    if path := os.environ.pop("LANDCLASS_CANCEL_FILE", ""):
        threading.Thread(target=_interrupt_once_there, args=(path,), daemon=True).start()
