"""The base of every group of settings, and the kinds of number that settings hold."""

import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import AfterValidator, BaseModel, BeforeValidator, ConfigDict, Field

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("must be a number")
    return value


def _plain_zero(value: float) -> float:
    """Turn -0.0 into 0.0, so that equal settings are written alike."""
    return value + 0.0


def _as_a_name(value: Any) -> Any:
    """Read a room's number, such as 101, as text, and keep a name to one line."""
    if isinstance(value, int | float) and not isinstance(value, bool):
        return str(value)
    return " ".join(unicodedata.normalize("NFC", value).split()) if isinstance(value, str) else value


def check_names_differ(names: Iterable[str | None], what: str) -> None:
    """Raise ValueError if two of some things have one name."""
    for name, uses in Counter(names).items():
        if name is not None and uses > 1:
            raise ValueError(f"{uses} {what} are named '{name}': give each a name of its own")


def listed(value: Any) -> Any:
    """Read a lone value as a list of one."""
    return value if isinstance(value, list | tuple | range | np.ndarray) else [value]


def one_of_the_forms(check: Callable[[Any], Any], value: Any, allowed: str) -> Any:
    """Check a value that may take several forms. Say what is allowed once, where pydantic has a message for each."""
    try:
        return check(value)
    except ValueError:
        raise ValueError(allowed) from None


Number = Annotated[float, Field(allow_inf_nan=False), BeforeValidator(_not_boolean), AfterValidator(_plain_zero)]
Whole = Annotated[int, BeforeValidator(_not_boolean)]
Fraction = Annotated[Number, Field(ge=0, le=1)]
Length = Annotated[Number, Field(ge=1e-6, le=1e4)]
Name = Annotated[str, Field(min_length=1, max_length=80), BeforeValidator(_as_a_name)]
Seed = Annotated[Whole, Field(ge=0, lt=2**63)]


class Section(BaseModel):
    """Frozen, hashable settings that refuse unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", use_attribute_docstrings=True, defer_build=True)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of an earlier release lacks the newer keys, which then have their defaults."""
        defaults = {
            name: field.get_default(call_default_factory=True) for name, field in type(self).model_fields.items()
        }
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    def unused(self) -> set[str]:
        """Name the keys that have no effect, given the values of the others."""
        return set()

    def with_settings(self, settings: Mapping[str, Any]) -> Self:
        """Return a checked copy with other values, given under dotted keys: ``{"array.size": 10}``."""
        data = self._kept_beside(settings)
        for key, value in settings.items():
            section, _, name = key.partition(".")
            if name and isinstance(data.get(section), dict):
                data[section][name] = value
            elif isinstance(value, Mapping) and isinstance(data.get(key), dict):
                data[key].update(value)
            else:
                data[key] = value
        return self.model_validate(data)

    def _kept_beside(self, settings: Mapping[str, Any]) -> dict[str, Any]:
        """Return the values into which ``with_settings`` puts these."""
        return self.model_dump()
