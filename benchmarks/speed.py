"""The speed table of docs/benchmarks.md: python -m benchmarks.speed [--quick]"""

import argparse
import subprocess
import sys
from collections.abc import Iterator

from . import Measure, load, soak, steps, transport


def _measures(quick: bool) -> Iterator[Measure]:
    yield from steps.measures()
    yield from load.measures()
    yield transport.latency()
    yield from map(transport.rate, ("joint", "arm", "arm"), (1000, 250, 500))
    yield from map(transport.late_readings, load.DELAYS)
    yield transport.punctuality("inertial")
    count = 30_000 if quick else soak.STEPS
    # In a new process: here, what the rows above have freed would hide any growth.
    found = subprocess.check_output([sys.executable, "-m", soak.__name__, str(count)], text=True)
    ratio, sizes = found.strip().split(": ")
    yield f"memory after {count:,} steps over that after 10,000", float(ratio), sizes


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a short soak: 7 minutes, not 15")
    print("| measure | result | from |\n|---|---|---|")
    for label, ratio, detail in _measures(parser.parse_args().quick):
        print(f"| {label} | {ratio:.4g} | {detail} |", flush=True)


if __name__ == "__main__":
    main()
