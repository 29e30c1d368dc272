"""Whether the error bars hold: `python -m tests.benchmarks.uncertainty`."""

from collections import Counter

from tests.analysis.antennas import gaussian, horn, patch
from tests.analysis.trials import VERDICTS, scatter_in_noise, strange_antenna, strange_echo

TRIALS = 200
#: Each with its sector and step in degrees.
ANTENNAS = {
    "Horn, E plane": (horn("e"), 25, 1),
    "Horn, H plane": (horn("h"), 25, 1),
    "Patch": (patch, 60, 3),
    "10° beam": (gaussian(10, aberration_deg=10), 8, 0.5),
}


def both(values, form):
    return ", ".join(format(value, form) for value in values)


def print_noise():
    print("| Antenna | SNR | Scatter x, y (mm) | Mean u (mm) | Over the bound | Within ±2u |")
    print("|---|---|---|---|---|---|")
    for seed, (name, (antenna, sector_deg, step_deg)) in enumerate(ANTENNAS.items()):
        for snr_db in (40, 60):
            found = scatter_in_noise(
                antenna, snr_db, TRIALS, sector_deg=sector_deg, step_deg=step_deg, seed=seed
            )
            print(
                f"| {name}, ±{sector_deg}° | {snr_db} dB | {both(found.rms_mm, '#.2g')} | "
                f"{both(found.mean_u_mm, '#.2g')} | {both(found.rms_mm / found.bound_mm, '.2f')} | "
                f"{both(found.within_2u, '.1%')} |"
            )


def print_verdicts():
    print(f"| Trials | {' | '.join(v.capitalize() for v in VERDICTS)} |\n|---|{'---|' * 5}")
    trials = {
        "3,000 antennas and scans": map(strange_antenna, range(3000)),
        "300 echoes, no gate": (strange_echo(seed, None) for seed in range(300)),
        "The same, `--gate auto`": (strange_echo(seed, "auto") for seed in range(300)),
    }
    for name, verdicts in trials.items():
        counts = Counter(verdicts)
        print(f"| {name} | {' | '.join(str(counts[verdict]) for verdict in VERDICTS)} |")


if __name__ == "__main__":
    print_noise()
    print()
    print_verdicts()
