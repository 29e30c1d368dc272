"""What becomes of mislabelled tables: `python -m tests.benchmarks.mislabelled [COUNT]`."""

import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.vetting.mislabelled import outcome


def main():
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    with tempfile.TemporaryDirectory() as folder:
        outcomes = [outcome(seed, Path(folder)) for seed in range(count)]
    for (name, honest), number in sorted(Counter(outcomes).items()):
        print(f"{'Labels right' if honest else 'Labels missing or wrong':25}{name:8}{number:5}")
    failures = {("wrong", False), ("wrong", True), ("doubt", True)}
    if seeds := [seed for seed, found in enumerate(outcomes) if found in failures]:
        sys.exit(f"Wrong and trusted, or doubted for nothing: seeds {seeds}")


if __name__ == "__main__":
    main()
