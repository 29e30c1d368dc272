"""The `station` command."""

import io
import os
import sys


def main() -> None:
    # The fits are small: more threads only compete with the instruments' timing.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        # Imported here, so that a Ctrl+C during start-up leaves no traceback.
        from station.cli.app import build_app

        build_app()(prog_name="station")
    except KeyboardInterrupt:
        sys.exit(130)
