"""The algorithms of Ye, Li and Low (PSCC 2022), as printed."""

from typing import Literal

Variant = Literal["p1", "p2", "p3"]
