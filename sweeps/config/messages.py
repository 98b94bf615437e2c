"""Turns pydantic's errors into a line with the key, the value and what is allowed."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, get_args

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from sweeps.config.datasheets import width_hint
from sweeps.config.other_ranges import range_hint
from sweeps.config.units import in_usual_case, is_unit_of, quantity_of

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}
#: How alike two names must be, from 0 to 1: within a section, and in different ones.
_SPELLED_ALIKE = 0.66
_ALMOST_THE_SAME = 0.85
_DECIMAL_COMMA = re.compile(r"\s*-?\d+,\d+([eE][+-]?\d+)?\s*([^\d,\s]+2?)?\s*")
_THOUSANDS = re.compile(r"\s*-?[1-9]\d{0,2}(,\d{3})+\s*([^\d,\s]+2?)?\s*")


def shown(value: Any) -> str:
    """Write a value briefly, as it would stand in a config."""
    is_visible_text = isinstance(value, str) and value.strip()
    text = value if is_visible_text else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."


def closest(word: str, choices: Sequence[str]) -> str | None:
    """Return the choice that was probably meant: the word with a unit, a near spelling, or one in another section."""
    with_a_unit = [choice for choice in choices if choice.startswith(word + "_")]
    if with_a_unit:
        return with_a_unit[0]
    section, _, name = word.lower().rpartition(".")
    sections = {choice.rpartition(".")[0] for choice in choices}
    near_section = _most_like(section, {each: each for each in sections}, _SPELLED_ALIKE)
    its_keys = [choice for choice in choices if choice.rpartition(".")[0] == near_section]
    # A name without a unit, such as size or step, means another thing in another section.
    may_be_elsewhere = not section or not near_section or quantity_of(name)
    others = choices if may_be_elsewhere else []
    return _named_like(name, its_keys, _SPELLED_ALIKE) or _named_like(name, others, _ALMOST_THE_SAME)


def _named_like(name: str, keys: Sequence[str], least_likeness: float) -> str | None:
    """Compare only the keys' last names, with and without their units. A shared section says nothing of a likeness."""
    by_name: dict[str, str] = {}
    for key in sorted(keys, key=lambda key: key.count(".")):
        last_name = key.rpartition(".")[2]
        by_name.setdefault(last_name, key)
        if quantity_of(key):
            by_name.setdefault(last_name.rpartition("_")[0], key)
    return _most_like(name, by_name, least_likeness)


def _most_like(word: str, by_spelling: Mapping[str, str], least_likeness: float) -> str | None:
    alike = difflib.get_close_matches(word, by_spelling, n=1, cutoff=least_likeness)
    return by_spelling[alike[0]] if alike else None


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Offer the closest choice, or else list those of the word's section."""
    choices = list(choices)
    meant = closest(word, choices)
    if meant:
        return f"did you mean {meant}?"
    section = word.rpartition(".")[0]
    siblings = [choice for choice in choices if choice.rpartition(".")[0] == section]
    top_level = [choice for choice in choices if "." not in choice]
    return "allowed are " + ", ".join(dict.fromkeys(siblings or top_level))


def spelling_hint(word: str, choices: Iterable[str]) -> str:
    """Return the end of a message that has listed the choices: the closest one, or nothing."""
    meant = closest(word, list(choices))
    return f": did you mean {meant}?" if meant else ""


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def dotted_fields(model: type[BaseModel], prefix: str = "") -> Iterator[tuple[str, FieldInfo]]:
    """Yield the fields of a model and of all models in it, each with its dotted key."""
    for name, field in model.model_fields.items():
        yield prefix + name, field
        for inner in _models(field.annotation):
            yield from dotted_fields(inner, f"{prefix}{name}.")


def dotted_keys(model: type[BaseModel], prefix: str = "") -> list[str]:
    """Return the keys of a model and of all models in it."""
    return [key for key, _ in dotted_fields(model, prefix)]


def key_suggestion(key: str, choices: Iterable[str]) -> str:
    """Offer the key that was meant. Renaming alone would change what ``power_mw`` or ``fwhm_deg`` says."""
    choices = list(choices)
    width = width_hint(key)
    if width:
        return f"use divergences_deg; {width}"
    if entry := re.match(r"(.*?)\.\d+(\.|$)", key):
        return f"an entry of {entry[1]} has no key of its own: give the whole list, or sweep over CSV files"
    if key.startswith("receiver.height"):
        return "did you mean heights_m?"
    if key.startswith("sweep.") and key.removeprefix("sweep.") in choices:
        return "the keys that vary go under sweep.product, as in sweep: {product: {array.size: [4, 8]}}"
    stem, _, unit = key.rpartition("_")
    for choice in choices:
        quantity = quantity_of(choice)
        if quantity and choice.rpartition("_")[0] == stem and is_unit_of(unit, quantity):
            return f"did you mean {choice}? Its value can have the unit, as in 2 {in_usual_case(unit, quantity)}"
    return suggestion(key, choices)


def _likely_slip(key: str, value: Any) -> str:
    """Return the end of a message on a number that is out of bounds, if its size tells what was meant."""
    if isinstance(value, bool) or not isinstance(value, int | float):
        return ""
    if key.endswith("_w") and value <= -0.1:  # Nearer to 0, it had a unit such as mW.
        return f": for a level, write {value} dBm"
    if key.endswith(("fov_deg", "max_angle_deg")) and 90 < value <= 180:
        return f": this is a half-angle, so for a full angle of {value:g} write {value / 2:g}"
    if key.endswith("wavelength_nm") and 0 < value < 2:
        return f": it is in nm unless it has a unit, as in {value} {'µm' if value > 0.1 else 'm'}"
    return ""


def _what_is_allowed(problem: ErrorDetails) -> str:
    value = problem["input"]
    context = problem.get("ctx", {})
    if isinstance(value, str) and _THOUSANDS.fullmatch(value):
        return f"write a number without commas, as {value.replace(',', '')}; a fraction follows a decimal point"
    if isinstance(value, str) and _DECIMAL_COMMA.fullmatch(value):
        return f"write a number with a decimal point, as {value.replace(',', '.')}, and a list in [brackets]"
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        return f"must be one of {', '.join(choices)}{spelling_hint(str(value), choices)}"
    for name, words in _BOUNDS.items():
        if name in context:
            bound = context[name]
            return f"must be {words} {bound:,g}" if bound < 1e4 else f"must be {words} {bound:,.0f}"
    if problem["type"] in ("too_short", "string_too_short") and not value:
        return "must not be empty"
    if problem["type"] in ("model_type", "dict_type"):
        return "must be a mapping of keys to values"
    return _reworded(problem["msg"])


def _reworded(message: str) -> str:
    """Turn pydantic's "Input should be a valid integer, unable to parse..." into "must be an integer"."""
    message = re.sub(r", unable to .*| after validation|^Value error, ", "", message)
    message = re.sub(r"^\w+ should", "must", message)
    message = message.replace("valid tuple", "list")
    message = message.replace("a valid ", "a ")
    return message.replace("a integer", "an integer")


def explain(error: ValueError, model: type[BaseModel], prefix: str = "") -> str:
    """Describe the first problem that validating ``model`` found. ``prefix`` is where the model sits in the config."""
    if not isinstance(error, ValidationError):
        return str(error)
    problems = error.errors(include_url=False)
    # A misspelt key also makes the right one missing, and the misspelling is the thing to name.
    unknown_keys = [problem for problem in problems if problem["type"] == "extra_forbidden"]
    problem = (unknown_keys or problems)[0]
    names = [part for part in problem["loc"] if isinstance(part, str)]  # The others are places in lists.
    key = prefix + ".".join(names)
    value = shown(problem["input"])

    if unknown_keys:
        # In tune.space.array.size.lo the searched key is the user's, so only space.lo can be compared with ours.
        comparable = re.sub(r"(space)\..*\.(?=\w+$)", r"\1.", key)
        return f"{key} = {value}: unknown key: {key_suggestion(comparable, dotted_keys(model, prefix))}"
    if problem["type"] == "missing":
        return f"{key}: is missing from {value}"
    allowed = range_hint(key, problem["input"]) or _what_is_allowed(problem)
    key = key.removesuffix(".")
    if not key or allowed.startswith(key):
        return allowed
    return f"{key} = {value}{_which_entry(problem)}: {allowed}{_likely_slip(key, problem['input'])}"


def _which_entry(problem: ErrorDetails) -> str:
    """Say which of a list of mappings has the fault, unless it is the first."""
    for place, following in pairwise(problem["loc"]):
        if isinstance(place, int) and place and isinstance(following, str):
            return f" in entry {place + 1}"
    return ""
