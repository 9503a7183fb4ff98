"""Set up a virtual environment if need be, then run the demo or the tests.

python scripts/run.py demo
python scripts/run.py test [pytest's arguments]
python scripts/run.py test-lowest [...]   on the oldest Python and packages that are allowed
python scripts/run.py test-newest [...]   on the newest supported Python, and the latest packages

It needs only Python 3.11 or later, and pip. The environment is ``.venv``, or the
folder that the variable ``PYSAL_COARSE_VENV`` names. The last two tasks build a temporary
one, with the first or last Python in pyproject.toml's classifiers, which must be installed.
"""

import hashlib
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
# A worker for each core, up to 4, since each compiles for itself while numba's cache is cold. An
# idle worker takes over half of another's tests, so a file's fixtures are seldom built twice.
PYTEST = ["pytest", "--numprocesses=auto", "--maxprocesses=4", "--dist=worksteal"]
TASKS = {
    "demo": (".", ["pysal_coarse", "demo"]),
    "test": (".[test]", PYTEST),
    "test-lowest": (".[test]", PYTEST),
    "test-newest": (".[test]", PYTEST),
}
# The workers already fill the cores.
ONE_THREAD = dict.fromkeys(["OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


def project() -> dict:
    """Return the ``[project]`` table of pyproject.toml."""
    import tomllib  # not in the Pythons that main() turns away

    return tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]


def supported_pythons() -> list[str]:
    """List the versions in the classifiers, which go from old to new."""
    return re.findall(r"Python :: (3\.\d+)", "\n".join(project()["classifiers"]))


def lowest_versions() -> list[str]:
    """Pin each package that the project or its tests need at its lower bound."""
    optional = project()["optional-dependencies"]
    extras = [needs for name, needs in optional.items() if name not in ("benchmarks", "dev")]
    requirements = set(project()["dependencies"]).union(*extras)
    return sorted(each.replace(">=", "==") for each in requirements if ">=" in each)


def find_python(version: str) -> str:
    """Return the interpreter of this version: ours, or one of the path, pyenv or Windows."""
    probe = "import sys; print('%d.%d' % sys.version_info[:2], sys.executable)"
    for command in ([sys.executable], [f"python{version}"], ["py", f"-{version}"]):
        if shutil.which(command[0]):
            answer = subprocess.run(
                [*command, "-c", probe],
                env=os.environ | {"PYENV_VERSION": version},
                capture_output=True,
                text=True,
            )
            found, _, path = answer.stdout.strip().partition(" ")
            if found == version:
                return path
    sys.exit(f"This task needs Python {version}. Install it, with python{version} on the path.")


def set_up(folder: Path, base: str, requirements: list[str]) -> Path:
    """Install the requirements unless that was done already; return the interpreter."""
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    wanted = f"{ROOT} {' '.join(requirements)}".encode() + (ROOT / "pyproject.toml").read_bytes()
    stamp = folder / f"installed-{hashlib.sha256(wanted).hexdigest()[:12]}"
    if not stamp.exists():
        print(f"Installing into {folder}; this takes a minute or two.", flush=True)
        try:
            if not python.exists():
                subprocess.run([base, "-m", "venv", folder], check=True)
            install = [python, "-m", "pip", "install", "--quiet", "-e", *requirements]
            subprocess.run(install, cwd=ROOT, check=True)
        except subprocess.CalledProcessError:
            sys.exit("The installation failed; see the message above.")
        stamp.touch()
    return python


def main() -> int:
    """Run the task that the command line names."""
    if sys.version_info < (3, 11):  # noqa: UP036 (this runs before pip can check)
        sys.exit("pysal_coarse needs Python 3.11 or later.")
    if len(sys.argv) < 2 or sys.argv[1] not in TASKS:
        sys.exit(__doc__)
    task = sys.argv[1]
    requirement, command = TASKS[task]
    command = ["-m", *command, *sys.argv[2:]]
    variables = dict(os.environ) if task == "demo" else ONE_THREAD | dict(os.environ)
    if task in ("demo", "test"):
        folder = Path(os.environ.get("PYSAL_COARSE_VENV", ROOT / ".venv")).resolve()
        python = set_up(folder, sys.executable, [requirement])
        return subprocess.run([python, *command], cwd=ROOT, env=variables).returncode

    is_lowest = task == "test-lowest"
    base = find_python(supported_pythons()[0 if is_lowest else -1])
    pins = lowest_versions() if is_lowest else []
    with tempfile.TemporaryDirectory() as scratch:
        python = set_up(Path(scratch, "venv"), base, [requirement, *pins])
        # Another numba would overwrite the compiled code that the checkout keeps.
        variables["NUMBA_CACHE_DIR"] = str(Path(scratch, "numba"))
        return subprocess.run([python, *command], cwd=ROOT, env=variables).returncode


if __name__ == "__main__":
    sys.exit(main())
