"""Rewording the library's messages, which name Python's arguments, for the command line."""

import re
import shlex
from collections.abc import Callable, Mapping

# Arguments whose flag has another name.
_ALIASES = {"column": "located", "methods": "method"}
_PHRASES: dict[str, str | Callable[[re.Match[str]], str]] = {
    r" \(see pc\.located_from\)": "",
    r"pc\.located_from\(data\)": "--located COLUMN",
    r"pc\.radius_from(?:\(data\))?": "--radii",
    r"with set_crs(?:\(\.\.\., allow_override=True\))?": "with --crs",
    r"set_crs\(4326\)": "--crs 4326",
    r"Use (?:data\.)?to_crs(?:\(\S*\)| to choose the projection yourself)": (
        "Save the file in a local projection, such as UTM"
    ),
    r"regions\.set_index\(('[^']*')\) or regions\.rename_axis\('[^']*'\)": r"--key \1",
    r"pc\.fit\(\.\.\., ([^)]*)\)": r"\1",
    r"levels=\{(.+?): False\}": r"--levels \1=no",
    r"Unknown option '(\w+)' for (the method .*?)\. Use .*": r"\1= is not for \2. Leave it out.",
    r"place=\{('\w+'): pc\.place\.distance\((\w+)\)\}": r"--place \1=distance:\2.csv",
    r"pc\.place\.(\w+)": r"the kind '\1'",
    r"Call pc\.mask\.donut\(inner, outer\)": "Write donut:INNER,OUTER",
    r"Call pc\.fit without": "Fit without",
    r"(?<= out) of pc\.fit": "",
    r", give it a default=,": "",
    r" \(a geometry of None\)": "",
    r"must be None, ": "must be ",
    r"Look at pc\.bandwidth_profile over a wider range, and pass": "Try larger values of",
    r", or convert the column with pandas\.to_numeric": "",
    r"Convert it with pandas\.to_numeric": "Mend its cells",
    r"region=\[([^\]]*), \.\.\.\]": lambda found: (
        "".join(f"--region {name} " for name in found[1].split(", ")) + "--region COARSER"
    ),
}
_QUOTED = r"""'[^']*'|"[^"]*\""""
_NUMBER = r"\d+(?:\.\d+)?(?:e[+-]?\d+)?"
# Quoted text and calls come first, so that a user's names and formulas stay as they are.
_ARGUMENT = re.compile(
    rf"(?<!\w)(?:{_QUOTED})|\w\([^()]*\)"
    rf"|(?<![\w.-])(?<!\w\()(?P<name>[a-z_]+)(?:=(?P<value>{_QUOTED}|-?{_NUMBER}|True|\[[^\]]*\]|\.\.\.)?"
    r"|(?= (?:must|needs|names|takes|marks) )|(?<=n_jobs)|(?<=lag_x)|(?<=n_imputations)"
    r"|(?<=n_rounds)|(?<=n_steps))"
)


def _as_typed(value: str) -> str:
    items = [text[1:-1] for text in re.findall(_QUOTED, value)]
    return shlex.quote(",".join(items)) if items else value


def in_flags(message: str, flags: Mapping[str, object]) -> str:
    """Write ``missing='drop'`` as ``--missing drop``, for the arguments among ``flags``."""

    def reword(found: re.Match[str]) -> str:
        name, value = found["name"], found["value"]
        name = name if name in flags else _ALIASES.get(name)
        is_bare_word = "=" not in found[0] and "_" not in found[0]
        starts_sentence = found.start() == 0 or found.string[: found.start()].endswith(". ")
        if name is None or name not in flags or (is_bare_word and not starts_sentence):
            return found[0]
        flag = "--" + name.replace("_", "-")
        return flag if value in (None, "True", "...") else f"{flag} {_as_typed(value)}"

    for phrase, wording in _PHRASES.items():
        message = re.sub(phrase, wording, message)
    return _ARGUMENT.sub(reword, message)
