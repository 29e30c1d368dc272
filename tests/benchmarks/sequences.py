"""Seeded lives of a rig: python -m tests.benchmarks.sequences [COUNT [FIRST_SEED]]"""

import random
import sys
import traceback
from collections import Counter

from tests.dry_runs import in_parallel
from tests.rig_life import ANTENNAS, AXES, DRIVERS, FAULTS, JOBS, QUIRKS, RigLife


def sequence(seed):
    """How its jobs ended, each promise that it broke, and what it did."""
    draw = random.Random(seed)
    rig = DRIVERS[seed % len(DRIVERS)], draw.choice(list(QUIRKS)), draw.choice(ANTENNAS)
    life, steps = RigLife(*rig, seed), [rig]

    def moment_s():
        return round(draw.uniform(0, 25), 2)

    try:
        for number in range(draw.randint(2, 4)):
            if draw.random() < 0.5:
                steps.append((draw.choice(FAULTS), draw.choice(AXES), moment_s()))
                life.fault(*steps[-1])
            keys = {"home": draw.random() < 0.35, "say": draw.random() < 0.2}
            if ending := draw.choice([None, None, "stop_s", "kill_s"]):
                keys[ending] = moment_s()
            steps.append((draw.choice(JOBS + ("resume",) * 2 if number else JOBS), keys))
            life.job(steps[-1][0], **keys)
            for action in (life.repair, life.disconnect):
                if draw.random() < 0.6:
                    steps.append(action.__name__)
                    action()
    except Exception:
        life.broken.append(traceback.format_exc())
    finally:
        life.close()
    return life.outcomes, life.broken, steps


if __name__ == "__main__":
    count, first = (int(each) for each in [*sys.argv[1:], *["10000", "0"][len(sys.argv) - 1 :]])
    rows = in_parallel(sequence, range(first, first + count))
    outcomes = sum((row[0] for row in rows), Counter())
    print(f"{count} sequences, {outcomes.total()} jobs: {dict(outcomes.most_common())}")
    print(f"Sequences that broke a promise: {sum(bool(row[1]) for row in rows)}")
    for seed, (_, broken, steps) in enumerate(rows, first):
        if broken:
            print(f"  seed {seed}: {broken[0]}\n    {steps}")
    sys.exit(any(row[1] for row in rows))
