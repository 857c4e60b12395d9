"""Speed-ups over the first release, which is taken from this repository's history."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from .cases import DATA
from .steps import Measure

RELEASE = "fe80662"
_ROOT = Path(__file__).resolve().parents[1]

# Each prints its seconds, and uses only the API that both versions have.
_START = "import csv, sys, time; from smio_ros import Observer, load_model\n"
_LANDMARKS = """
model = load_model(sys.argv[1])
observer, rows = Observer(model), list(csv.DictReader(open(sys.argv[2])))
start = time.perf_counter()
for row in rows:
    given = ({s.name: row[s.name] or None for s in each} for each in (model.inputs, model.outputs))
    observer.step(float(row["time"]), *given)
print((time.perf_counter() - start) / len(rows))
"""
_DENSE = """
start = time.perf_counter()
model = load_model(sys.argv[1])
observer = Observer(model)
for step in range(2):
    observer.step(step * model.step, outputs={output.name: 0.0 for output in model.outputs})
print(time.perf_counter() - start)
"""


def _seconds(source: Path, script: str, files: list[Path]) -> float:
    command = [sys.executable, "-c", _START + script, *files]
    environment = os.environ | {"PYTHONPATH": str(source)}
    return float(subprocess.check_output(command, cwd=source, env=environment))


def measures() -> Iterator[Measure]:
    landmarks = [DATA.parent / "cases" / "landmarks.yaml", DATA / "landmarks.csv"]
    runs = [
        ("a step on the landmarks", _LANDMARKS, landmarks),
        ("loading a dense model, and two steps", _DENSE, [DATA / "untidy" / "dense.yaml"]),
    ]
    archive = subprocess.run(["git", "archive", RELEASE], cwd=_ROOT, capture_output=True)
    if archive.returncode or not all(file.exists() for *_, files in runs for file in files):
        print(f"skipped: the speed-ups need commit {RELEASE} and {DATA}", file=sys.stderr)
        return
    with tempfile.TemporaryDirectory() as folder:
        subprocess.run(["tar", "-x"], input=archive.stdout, cwd=folder, check=True)
        for label, script, files in runs:
            then, now = (_seconds(source, script, files) for source in (Path(folder), _ROOT))
            detail = f"{then * 1e3:.0f} / {now * 1e3:.1f} ms"
            yield f"speed-up over commit {RELEASE}: {label}", then / now, detail
