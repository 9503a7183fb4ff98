"""Set up a virtual environment if need be, then run the demo or the tests.

python scripts/run.py demo
python scripts/run.py test [pytest's arguments]

It needs only Python 3.11 or later, and pip. The environment is ``.venv``, or the
folder that the variable ``PYSAL_COARSE_VENV`` names.
"""

import hashlib
import os
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
TASKS = {"demo": (".", ["pysal_coarse", "demo"]), "test": (".[test]", ["pytest"])}


def set_up(requirement: str) -> Path:
    """Install the project unless that was done already; return the interpreter."""
    folder = Path(os.environ.get("PYSAL_COARSE_VENV", ROOT / ".venv")).resolve()
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        venv.create(folder, with_pip=True)
    wanted = f"{ROOT} {requirement}".encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = folder / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {folder}; this takes a minute or two.", flush=True)
        subprocess.run(
            [python, "-m", "pip", "install", "--quiet", "-e", requirement], cwd=ROOT, check=True
        )
        stamp.touch()
    return python


def main() -> int:
    """Run the task that the command line names."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        sys.exit("pysal_coarse needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    requirement, command = TASKS[sys.argv[1]]
    try:
        python = set_up(requirement)
    except subprocess.CalledProcessError:
        sys.exit("The installation failed; see the message above.")
    return subprocess.run([python, "-m", *command, *sys.argv[2:]], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
