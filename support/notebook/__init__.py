"""What every notebook shares: checked parameters, claims, one figure style, and a run's output folder."""

from support.notebook.claims import rounding_error
from support.notebook.figures import COLOURS, label
from support.notebook.life_cycle import life_cycle
from support.notebook.parameters import Choice, Flag, Number, Text, Whole
from support.notebook.prose import about, bullets, plain, say, show
from support.notebook.run import Run

__all__ = [
    "COLOURS",
    "Choice",
    "Flag",
    "Number",
    "Run",
    "Text",
    "Whole",
    "about",
    "bullets",
    "label",
    "life_cycle",
    "plain",
    "rounding_error",
    "say",
    "show",
]
