"""Run the notebooks and store their output: ``python scripts/run_notebooks.py``."""

import sys
from pathlib import Path

import nbclient
import nbformat

NOTEBOOKS = sorted((Path(__file__).resolve().parents[1] / "notebooks").glob("*.ipynb"))


def execute(path: Path) -> nbformat.NotebookNode:
    """Run a notebook from its first cell to its last."""
    notebook = nbformat.read(path, as_version=4)
    return nbclient.NotebookClient(notebook, timeout=600, record_timing=False).execute()


if __name__ == "__main__":
    for path in map(Path, sys.argv[1:] or NOTEBOOKS):
        notebook = execute(path)
        for cell in notebook.cells:
            if cell.cell_type == "code":  # progress bars mean nothing once stored
                cell.outputs = [out for out in cell.outputs if "\r" not in out.get("text", "")]
        nbformat.write(notebook, path)
