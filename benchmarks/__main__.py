"""Runs the benchmarks named on the command line, or all of them. Each prints its figure beside a peer's."""

import os
import pkgutil
import subprocess
import sys
import time
from pathlib import Path

HERE = Path(__file__).parent
topics = [module.name for module in pkgutil.iter_modules([str(HERE)]) if not module.name.startswith("_")]
if unknown := set(sys.argv[1:]) - set(topics):
    sys.exit(f"no benchmark named {', '.join(sorted(unknown))}; there are: {', '.join(topics)}")
# An installed faultlab has cached bytecode. Without it, each command's time would include compiling.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
failed = []
for topic in sys.argv[1:] or topics:
    print(f"\n== {topic}", flush=True)
    began = time.monotonic()
    # In a process of its own, so that none gains or loses by what an earlier one loaded.
    command = [sys.executable, "-c", f"from benchmarks.{topic} import main; main()"]
    if subprocess.run(command, cwd=HERE.parent).returncode:
        failed.append(topic)
    print(f"({time.monotonic() - began:.0f} s)", flush=True)
sys.exit(f"failed: {', '.join(failed)}" if failed else 0)
