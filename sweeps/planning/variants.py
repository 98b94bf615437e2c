"""Makes the scenarios that differ from an earlier one only in free numbers, by filling them into its pieces."""

from collections.abc import Callable
from functools import cache
from typing import Any

from pydantic import TypeAdapter, ValidationError

from owcsim.scene.free_numbers import FREE_NUMBERS
from sweeps.config.keys import PARTS
from sweeps.planning.axes import Axis, Combination
from sweeps.planning.builder import Checked, ScenarioBuilder
from sweeps.planning.forms import split, template_of
from sweeps.planning.scenario import LABEL, PART_NAMES, Scenario, digest_of, scenario_id

_REMEMBERED = 2000  # forms


@cache
def _rule_of(key: str) -> tuple[Callable[[Any], float], float]:
    """Return a free number's check, and its default."""
    part, _, name = key.partition(".")
    field = type(PARTS[part]).model_fields[name]
    return TypeAdapter(field.rebuild_annotation()).validator.validate_python, field.default


class _Model:
    """A checked scenario, with blanks for the numbers that are swept."""

    def __init__(self, checked: Checked, swept_keys: list[str]) -> None:
        self._first = checked.scenario()
        self._corrections = checked.corrections
        self._numbers: dict[str, float] = {}
        self._templates: list[tuple[str, int, str]] = []
        self._other_digests = []
        for name, part in checked.parts.items():
            form, numbers = split(name, part.piece)
            if numbers.keys() & swept_keys:  # A number without an effect is not in the piece.
                self._numbers |= numbers
                self._templates.append((name, PART_NAMES.index(name), template_of(name, form)))
            elif part.digest:
                self._other_digests.append(part.digest)

    def filled(self, swept: dict[str, float]) -> Scenario:
        numbers = self._numbers | swept
        pieces = list(self._first.pieces)
        digests = self._other_digests.copy()
        for name, place, template in self._templates:
            pieces[place] = piece = template % numbers
            digests.append(digest_of(name, piece))
        return Scenario(
            scenario_id(digests, self._corrections), tuple(pieces), self._first.is_seeded, self._first.is_heavy
        )


def _can_be_a_model(checked: Checked) -> bool:
    """Changes and lambertian beams are checked against the numbers. Listed beams and parts are written otherwise."""
    parts = checked.parts
    is_checked_further = parts["dynamics"].value.changes or parts["beam"].value.profile == "lambertian"
    return not (is_checked_further or parts["array"].value.beams or f'"{LABEL}":' in (parts["receiver"].piece or ""))


class VariantBuilder:
    """Gives the scenarios of a ``ScenarioBuilder``, which it asks once for each form."""

    def __init__(self, builder: ScenarioBuilder, axes: list[Axis]) -> None:
        self._builder = builder
        self._free_axes = [(place, axis) for place, axis in enumerate(axes) if not axis.keys.isdisjoint(FREE_NUMBERS)]
        self._known: dict[object, Checked | _Model] = {}

    def scenario(self, combination: Combination) -> Scenario:
        """Return a combination's scenario, or raise ValueError if it is impossible."""
        try:
            form, numbers = self._split(combination)
        except ValidationError:  # The builder has the words for that.
            numbers = {}
        if not numbers:
            return self._builder.checked(combination).scenario()
        known = self._known.get(form)
        if isinstance(known, Checked):  # Many forms come only once, so a model is made when one comes again.
            known = self._known[form] = _Model(known, list(numbers))
        if known:
            return known.filled(numbers)

        checked = self._builder.checked(combination)
        if len(self._known) >= _REMEMBERED:
            self._known.clear()
        if _can_be_a_model(checked):
            self._known[form] = checked
        return checked.scenario()

    def _split(self, combination: Combination) -> tuple[object, dict[str, float]]:
        """Return the free numbers that are not at their defaults, and all else that a combination sets."""
        form: list[object] = list(combination)
        numbers = {}
        for place, axis in self._free_axes:
            form[place] = None
            for key, value in axis.point(combination[place]).items():
                if key in FREE_NUMBERS:
                    check, default = _rule_of(key)
                    number = check(value)
                    if number != default:
                        numbers[key] = number
                    form.append((key, number == default))
                else:
                    form.append((key, repr(value)))
        return tuple(form), numbers
