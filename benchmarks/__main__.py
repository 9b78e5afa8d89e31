"""Every comparison in turn: `python -m benchmarks [--huge] [NAME ...]`."""

import subprocess
import sys

NAMES = (
    *("propagate", "solver", "reading", "bipartite", "communities"),
    *("pipeline", "report", "accuracy", "audit"),
)

chosen = [name for name in sys.argv[1:] if name != "--huge"] or NAMES
if unknown := set(chosen) - set(NAMES):
    sys.exit(f"There is no benchmark {min(unknown)!r}. The choices are: {', '.join(NAMES)}.")
failed = []
for name in chosen:
    print(f"\n== {name}", flush=True)
    huge = ["--huge"] if "--huge" in sys.argv and name == "propagate" else []
    # A process each, so that none inherits another's memory or warm caches.
    if subprocess.run([sys.executable, "-m", f"benchmarks.{name}", *huge]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
