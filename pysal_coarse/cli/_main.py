"""The ``pysal-coarse`` command."""

import argparse
import io
import sys
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from .._warnings import CoarseWarning
from . import _commands


def _names(text: str) -> list[str]:
    return text.split(",")


def _data_arguments(add: Callable[..., Any]) -> None:
    several = {"action": "append", "default": []}
    add("points", type=Path, help="CSV, TSV, xlsx, or a file that geopandas reads")
    add("--formula", required=True, help="such as 'np.log(price) ~ size'; it is run as code")
    add(
        "--region",
        metavar="COL",
        help="column of region labels; repeat it, finest first",
        **several,
    )
    add(
        "--regions",
        metavar="FILE",
        type=Path,
        help="polygons, for each --region in turn",
        **several,
    )
    add(
        "--key", metavar="COL", help="the polygons' column of labels, if named otherwise", **several
    )
    add("--bandwidth", type=float, help="in the CRS's units, or metres; chosen if left out")
    add("--kernel", default="uniform", help="one of libpysal's names (default: uniform)")
    add("--islands", default="mean", choices=["mean", "zero"], help="an island's lag")
    add("--missing", default="raise", choices=["raise", "drop"], help="rows with no y or x")
    add("--anywhere", action="store_true", help="let a row with no region lie anywhere")
    add("--located", metavar="COL", help="yes/no column or match level; a geocoder's is found")
    add("--x", metavar="COL", help="column of longitude or easting")
    add("--y", metavar="COL", help="column of latitude or northing")
    add("--crs", help="CRS of those columns, such as EPSG:4326")
    add("--sheet", help="sheet of a workbook")
    add("--encoding", help="text encoding, such as cp1250")
    add("--decimal", choices=[".", ","], metavar="MARK", help="decimal mark: . or ,")
    add("--output", metavar="FILE", type=Path, help="write the tables: .csv, .json, .tex or .html")
    add("--seed", type=int, help="makes the result repeatable")
    add("--n-jobs", type=int, help="threads, or -1 for all cores")


def _study_arguments(add: Callable[..., Any]) -> None:
    several = {"type": _names, "action": "extend"}
    add("--scenarios", metavar="A,B", help="from A to H (default: all)", **several)
    add("--methods", metavar="M,M", help="default: all seven", **several)
    add("--replications", type=int, default=300, help="for each scenario (default: 300)")
    add("--rho", type=float, help="change the true rho")
    add("--share", type=float, help="change the share coarsened")
    add("--literal", action="store_true", help="use standard normal regressors")
    add("--folder", type=Path, help="keep results here, and resume from them")
    add("--stored", action="store_true", help="show the stored full run instead")
    add("--seed", type=int, default=0)
    add("--n-jobs", type=int, help="processes, or -1 for all cores")


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="pysal-coarse", description="Spatial lag models when some rows have only a region."
    )
    parser.add_argument("--version", action="version", version=__version__)
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], str]) -> Callable[..., Any]:
        added = commands.add_parser(
            name, help=(run.__doc__ or "").replace("%", "%%"), description=run.__doc__
        )
        added.set_defaults(run=run)
        return added.add_argument

    command("demo", _commands.demo)("--seed", type=int, default=0)
    add = command("fit", _commands.fit)
    _data_arguments(add)
    add("--method", default="cmi", help="cmi (default), fullml, dme, cip, srem, rem or ncm")
    add = command("compare", _commands.compare)
    _data_arguments(add)
    add(
        "--method",
        type=_names,
        action="extend",
        metavar="M,M",
        help="default: all that suit the data",
    )
    _study_arguments(command("study", _commands.run_study))
    return parser


def _show_warning(message: Warning | str, *where: Any, **more: Any) -> None:
    print(f"pysal-coarse: warning: {message}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command line, and return its exit status.

    Parameters
    ----------
    arguments : list of str, optional
        By default, those of the process.

    Examples
    --------
    >>> from pysal_coarse.cli import main
    >>> main(["study", "--scenarios", "A", "--methods", "srem", "--replications", "2"])
    Scenario A: ...
    0
    """
    given = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # names may not fit the console
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CoarseWarning)
            warnings.showwarning = _show_warning
            print(given.run(given))
    except (ValueError, TypeError, OSError, MemoryError) as error:
        print(f"pysal-coarse: error: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("pysal-coarse: interrupted", file=sys.stderr)
        return 130
    return 0
