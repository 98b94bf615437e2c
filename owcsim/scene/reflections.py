"""The settings of the room's surfaces."""

from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from owcsim.scene.section import Number, Section, Whole, one_of_the_forms

MAX_BOUNCES = 1000
MAX_REFLECTANCE = 0.99  # At 1 the light of a closed room would grow without end.

Reflectance = Annotated[Number, Field(ge=0, le=MAX_REFLECTANCE)]


class Reflections(Section):
    """Diffuse reflection by the walls, the ceiling and the floor. Furniture and glass reflect nothing."""

    bounces: Annotated[Whole, Field(ge=0, le=MAX_BOUNCES)] | Literal["all"] = 0
    """How many times light is reflected, or `all`. With 0 there is only the line of sight."""
    walls: Reflectance | tuple[Reflectance, Reflectance, Reflectance, Reflectance] = 0.8
    """The reflectance of all walls, or a list for the four of a plain rectangle, at low x, high x, low y and high y."""
    ceiling: Reflectance = 0.8
    """The reflectance of the ceiling."""
    floor: Reflectance = 0.3
    """The reflectance of the floor."""

    @field_validator("bounces", mode="wrap")
    @classmethod
    def _count_or_all(cls, value: Any, handler: Any) -> Any:
        return one_of_the_forms(handler, value, f"must be a whole number from 0 to {MAX_BOUNCES}, or all")

    @field_validator("walls", mode="wrap")
    @classmethod
    def _one_spelling(cls, value: Any, handler: Any) -> Any:
        """Write four equal walls as one number, so that equal rooms get equal ids."""
        walls = one_of_the_forms(
            handler, value, f"must be a reflectance from 0 to {MAX_REFLECTANCE}, or a list of four"
        )
        return walls[0] if isinstance(walls, tuple) and len(set(walls)) == 1 else walls

    @property
    def by_face(self) -> tuple[float, ...]:
        """The reflectances at low x, high x, low y, high y, of the floor and of the ceiling."""
        walls = self.walls if isinstance(self.walls, tuple) else (self.walls,) * 4
        return (*walls, self.floor, self.ceiling)

    @property
    def is_on(self) -> bool:
        """Whether any light is reflected."""
        return self.bounces != 0 and any(self.by_face)

    def unused(self) -> set[str]:
        return {"walls", "ceiling", "floor"} if self.bounces == 0 else set()
