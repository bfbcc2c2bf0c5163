"""Runs the benchmarks named on the command line, or all of them. Each prints its figure beside a peer's."""

import pkgutil
import sys
from importlib import import_module
from pathlib import Path

topics = [m.name for m in pkgutil.iter_modules([str(Path(__file__).parent)]) if not m.name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(topics):
    sys.exit(f"no benchmark named {', '.join(sorted(unknown))}; there are: {', '.join(topics)}")
for topic in sys.argv[1:] or topics:
    print(f"\n== {topic}", flush=True)
    import_module(f"benchmarks.{topic}").main()
