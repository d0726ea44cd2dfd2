"""Signs of life on stderr during long work."""

import sys
import threading
import time


class Progress:
    """While entered, prints the current ``stage`` at growing intervals; quick work is silent."""

    def __init__(self, name: str, quiet: bool, first_after: float = 2.0) -> None:
        self.stage = "reading"
        self._name, self._quiet, self._first_after = name, quiet, first_after
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._tell, daemon=True)

    def __enter__(self) -> "Progress":
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._done.set()
        self._thread.join()

    def _tell(self) -> None:
        start, pause = time.monotonic(), self._first_after
        while not self._quiet and not self._done.wait(pause):
            sys.stderr.write(f"{self._name}: {self.stage} ({time.monotonic() - start:.0f} s)\n")
            sys.stderr.flush()
            pause = min(1.5 * pause, 15)
