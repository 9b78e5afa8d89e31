"""Every comparison in turn: `python -m benchmarks [--huge] [NAME ...]`."""

import os
import subprocess
import sys

HUGE = ["--huge"] if "--huge" in sys.argv else []
SPEED = {
    "propagate": ["propagate", *HUGE],
    "stages": ["stages", *HUGE],
    "solver": ["solver"],
    "reading": ["reading"],
    "bipartite": ["bipartite"],
    "communities": ["communities", "speed"],
    "pipeline": ["pipeline", *HUGE],
    "growth": ["growth", *HUGE],
    "labels": ["linked", "labels"],
    "linked": ["linked", "speed", *HUGE],
    "posts": ["posts"],
    "signals": ["signals"],
    "store": ["store"],
    "report": ["report"],
}
ON_REAL_NETWORKS = {
    "accuracy": ["accuracy", "--random-seed", "1"],
    "audit": ["audit", "flips", "suggestions"],
    "linked-accuracy": ["linked", "accuracy"],
    "outside": ["outside"],
    "signal-accuracy": ["signal_accuracy"],
    "findings": ["findings"],
    "periods": ["periods"],
    "coded-samples": ["coded_samples"],
    "community-accuracy": ["communities", "accuracy"],
}

known = SPEED | ON_REAL_NETWORKS
chosen = [name for name in sys.argv[1:] if name != "--huge"] or list(known)
if unknown := set(chosen) - set(known):
    sys.exit(f"There is no benchmark {min(unknown)!r}. The choices are: {', '.join(known)}.")
failed = []
for name in chosen:
    print(f"\n== {name}", flush=True)
    module, *arguments = known[name]
    if name in ON_REAL_NETWORKS and not os.environ.get("GLP_DATASETS"):
        print("  skipped: set GLP_DATASETS to the folder of real networks")
    # A process each, so that none inherits another's memory or warm caches.
    elif subprocess.run([sys.executable, "-m", f"benchmarks.{module}", *arguments]).returncode:
        failed.append(name)
sys.exit(f"Failed: {', '.join(failed)}" if failed else 0)
