"""How exact and how quick the simulated chamber is: `python -m tests.benchmarks.chamber`."""

import statistics
import time

import numpy as np

from tests.simulators.chambers import BAND_HZ, build, estimate_mm


def median_ms(action, repeats):
    durations = []
    for index in range(repeats):
        start = time.thread_time()
        action(index)
        durations.append(time.thread_time() - start)
    return 1000 * statistics.median(durations)


def worst_disagreement_mm(trials=40):
    """Between `truth` and a separate estimator that scans the noiseless chamber."""
    draw, worst = np.random.default_rng(0), 0.0
    for trial in range(trials):
        beam_deg, frequency_hz = draw.uniform(-180, 180), draw.choice(BAND_HZ)
        settings = {"antenna": ("horn-e", "horn-h")[trial % 2], "beam_deg": beam_deg}
        with build(settings | {"offset_mm": tuple(draw.uniform(-80, 80, 2))}) as rig:
            found = estimate_mm(rig, 25, frequency_hz=frequency_hz, beam_deg=beam_deg)
            truth = rig.truth(frequency_hz=frequency_hz, sector_deg=25)
        worst = max(worst, np.hypot(*np.subtract(found, truth)))
    return worst


def sweep_ms(settings):
    with build(settings) as rig:
        rig.motors["turntable"].move_to(90)
        rig.clock.sleep(5)
        times_s = np.linspace(3, 3.06, len(BAND_HZ))
        return median_ms(lambda _: rig.chamber.measure("S21", BAND_HZ, times_s), 3000)


def rig_and_truth(index, **keys):
    # A new sector each time, as an alignment would fix it: no cached answer.
    with build({"seed": index}) as rig:
        rig.truth(sector_deg=25 + index / 1000, **keys)


def main():
    band_ms = median_ms(lambda index: rig_and_truth(index, band_hz=(4.5e9, 5.5e9)), 10)
    print(f"Truth against an exact estimator, worst of 40: {worst_disagreement_mm():.4f} mm")
    print(f"A sweep of 51 points on a turning table:       {sweep_ms({}):.3f} ms")
    print(f"  with an echo:                                {sweep_ms({'echo_db': -20}):.3f} ms")
    print(f"A new rig and one truth:                       {median_ms(rig_and_truth, 100):.1f} ms")
    print(f"  over a band of 51 points:                    {band_ms:.1f} ms")


if __name__ == "__main__":
    main()
