"""A table that says how each beam moves its lens, as an access point would hold it."""

import json
from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import FiniteFloat, model_validator

from owcsim.kernels.motion.lenses import HARM_STEPS, LOAD_STEPS, MOVES, OFFSET_STEPS, ROWS_FOR_A_LENS
from owcsim.scene.arguments import checked_divergences
from owcsim.scene.display import brief
from owcsim.scene.section import Floats, Number, Section


class LensPolicy(Section):
    """What each move of a lens is worth, by what the beam's users report. All beams share it, in any room.

    A lens makes the move that is worth most. Of equal ones it makes that towards the resting divergence.
    """

    format_version: Literal[1] = 1
    divergences_deg: tuple[Number, ...]
    values: tuple[tuple[FiniteFloat, FiniteFloat, FiniteFloat], ...]
    """The worth of one place narrower, of staying and of one place wider, for each row of ``table``."""

    def __repr__(self) -> str:
        return brief(self, divergences_deg=np.array(self.divergences_deg))

    @model_validator(mode="after")
    def _is_a_table(self) -> Self:
        checked_divergences(self.divergences_deg)
        if any(narrower >= wider for narrower, wider in pairwise(self.divergences_deg)):
            raise ValueError("divergences_deg must ascend")
        if len(self.values) != ROWS_FOR_A_LENS * len(self.divergences_deg):
            raise ValueError(f"values has {len(self.values):,} rows: it needs {ROWS_FOR_A_LENS} for each divergence")
        return self

    @classmethod
    def of(cls, divergences_deg: ArrayLike, table: ArrayLike) -> Self:
        """Make one from an array in the order of ``table``."""
        return cls(divergences_deg=np.ravel(divergences_deg).tolist(), values=np.reshape(table, (-1, MOVES)).tolist())

    @property
    def table(self) -> Floats:
        """The values as [lens, step of the offset, step of the harm, no user | one | several, move]."""
        return np.reshape(self.values, (-1, OFFSET_STEPS, HARM_STEPS, LOAD_STEPS, MOVES))

    def check_fits(self, divergences_deg: ArrayLike) -> None:
        """Raise ValueError unless the lenses have this table's divergences."""
        given = np.ravel(divergences_deg)
        if len(given) != len(self.divergences_deg) or not np.allclose(given, self.divergences_deg, rtol=1e-3, atol=0):
            listed = ", ".join(f"{angle_deg:.4g}" for angle_deg in self.divergences_deg)
            raise ValueError(f"the lens policy is for other divergences: set divergences_deg to [{listed}]")

    def save(self, path: str | Path) -> None:
        """Write the table as JSON."""
        Path(path).write_text(self.model_dump_json() + "\n", encoding="utf-8")

    @classmethod
    def load(cls, path: str | Path) -> Self:
        """Read a table that ``save`` or ``owcsweep report --policy`` wrote."""
        return cls.model_validate(json.loads(Path(path).read_bytes()))
