"""Recovers x from y = Ax + n at the Bayes-optimal error, by memory approximate message passing.

Start with `solve`. `Solver` prepares one A for many y, `predict` gives the error that theory expects, and `sweep`
measures error curves by Monte Carlo.
"""

from ._likelihood import Likelihood
from ._native import __version__ as __version__
from ._operator import Operator
from ._predict import Prediction, predict
from ._prior import Prior
from ._result import Progress, Report, Result, Trace, UnreliableWarning
from ._solver import Solver, solve
from ._sweep.result import SweepResult
from ._sweep.run import sweep

__all__ = [
    "Likelihood",
    "Operator",
    "Prediction",
    "Prior",
    "Progress",
    "Report",
    "Result",
    "Solver",
    "SweepResult",
    "Trace",
    "UnreliableWarning",
    "predict",
    "solve",
    "sweep",
]

# Pickles name classes by module, and must outlive changes to the private ones.
for _name in __all__:
    globals()[_name].__module__ = __name__
