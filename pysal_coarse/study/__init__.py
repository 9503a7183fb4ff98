"""The paper's Monte Carlo study: its scenarios, a runner, and the stored results."""

from ._report import paper, report, stored, summarise
from ._runner import replicate, run
from ._scenarios import SCENARIOS, Scenario, scenario

__all__ = [
    "SCENARIOS",
    "Scenario",
    "paper",
    "replicate",
    "report",
    "run",
    "scenario",
    "stored",
    "summarise",
]
