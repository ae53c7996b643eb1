import importlib
import sys
import tempfile
from pathlib import Path

NAMES = ["pipeline", "archive", "editing", "exports", "rebuild", "triggers", "live", "live.sizes", "poll"]
NAMES += ["waits", "waits.tenfold", "regions"]
NAMES += ["disk", "faults", "advice", "incidents", "slip", "real_slip", "picks", "swarm", "pages", "b916", "soak"]

if __name__ == "__main__":
    print("| Benchmark | APE | Peer | Ratio |\n|---|---|---|---|")
    for name in sys.argv[1:] or NAMES:
        module, _, function = name.partition(".")
        with tempfile.TemporaryDirectory() as folder:
            for row in getattr(importlib.import_module(f"tests.benchmarks.{module}"), function or "run")(Path(folder)):
                print(f"| {' | '.join(row)} |", flush=True)
