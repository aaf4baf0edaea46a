#!/usr/bin/env python3
"""usage: python_env.py REQUIREMENTS

Prints the bin folder of a virtual environment with exactly those packages. It is made under
target/ on first use, and anew when the file changes.
"""

import fcntl
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent


def prepare(requirements: Path) -> Path:
    folder = ROOT / "target" / "python" / "-".join(requirements.parent.relative_to(ROOT).parts)
    folder.parent.mkdir(parents=True, exist_ok=True)
    python, installed = folder / "bin" / "python", folder / "installed.txt"
    # An environment holds absolute paths, so one that was moved is stale too.
    wanted = f"{folder}\n{requirements.read_text()}"
    with folder.with_suffix(".lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (python.exists() and installed.exists() and installed.read_text() == wanted):
            venv.create(folder, clear=True, symlinks=True, with_pip=True)
            install = ["-m", "pip", "install", "--quiet", "--no-compile", "-r", str(requirements)]
            subprocess.run([python, *install], check=True, stdout=sys.stderr)
            installed.write_text(wanted)
    return python.parent


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    print(prepare(Path(sys.argv[1]).resolve()))
