"""Wall time and memory of the dry run, beside its imports alone: python -m tests.benchmarks.demo"""

import os
import statistics
import subprocess
import sys
import tempfile
import time

_DEMO = ["-m", "station", "align", "--dry-run"]
_COMMANDS = {
    "imports alone": ["-c", "import numpy, pydantic, pyvisa, pyvisa_py, serial, typer"],
    "without the report": [*_DEMO, "--set=chamber.report=false"],
    "station align --dry-run": _DEMO,
}


def cost(arguments):
    with tempfile.TemporaryDirectory() as folder:
        began_s = time.perf_counter()
        command = [sys.executable, *arguments]
        with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
        assert status == 0
        return time.perf_counter() - began_s, usage.ru_maxrss / 1024


if __name__ == "__main__":
    for name, arguments in _COMMANDS.items():
        seconds, megabytes = zip(*(cost(arguments) for _ in range(5)), strict=True)
        print(f"{name}: {statistics.median(seconds):.2f} s, {max(megabytes):.0f} MB")
