"""Turns pydantic's errors into a line with the key, the value and what is allowed."""

import difflib
import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, get_args

from pydantic import BaseModel, ValidationError

_BOUNDS = {"ge": "at least", "gt": "above", "le": "at most", "lt": "below"}


def shown(value: Any) -> str:
    """Write a value briefly, as it would stand in a config."""
    text = value if isinstance(value, str) and value.strip() else json.dumps(value, default=str, ensure_ascii=False)
    return text if len(text) <= 80 else text[:77] + "..."


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Offer the closest choice, or else list them."""
    choices = list(choices)
    tails = {choice.rpartition(".")[2]: choice for choice in reversed(choices)}
    tail = word.rpartition(".")[2].lower()
    close = [choice for choice in choices if choice.startswith(word + "_")]
    close = close or difflib.get_close_matches(word.lower(), choices, 1, 0.8)
    close = close or [tails[match] for match in difflib.get_close_matches(tail, tails, 1, 0.65)]
    if close:
        return f"did you mean {close[0]}?"
    siblings = [choice for choice in choices if choice.rpartition(".")[0] == word.rpartition(".")[0]]
    return "allowed are " + ", ".join(siblings or [choice for choice in choices if "." not in choice])


def _models(annotation: Any) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in get_args(annotation):
        yield from _models(argument)


def dotted_keys(model: type[BaseModel], prefix: str = "") -> Iterator[str]:
    """Yield the keys of a model and of all models in it."""
    for name, field in model.model_fields.items():
        yield prefix + name
        for inner in _models(field.annotation):
            yield from dotted_keys(inner, f"{prefix}{name}.")


def _allowed(problem: Any) -> str:
    value, context = problem["input"], problem.get("ctx", {})
    if isinstance(value, str) and re.fullmatch(r"\s*-?\d+,\d+([eE][+-]?\d+)?\s*", value):
        return f"write a number with a decimal point, as {value.replace(',', '.')}, and a list in [brackets]"
    if problem["type"] == "literal_error":
        choices = re.findall(r"'([^']*)'", context["expected"])
        hint = suggestion(str(value), choices)
        return f"must be one of {', '.join(choices)}" + (f": {hint}" if hint.endswith("?") else "")
    for bound, words in _BOUNDS.items():
        if bound in context:
            return (
                f"must be {words} {context[bound]:,g}"
                if context[bound] < 1e4
                else f"must be {words} {context[bound]:,.0f}"
            )
    if problem["type"] in ("too_short", "string_too_short") and not value:
        return "must not be empty"
    if problem["type"] in ("model_type", "dict_type"):
        return "must be a mapping of keys to values"
    text = re.sub(r", unable to .*| after validation|^Value error, ", "", problem["msg"])
    return (
        re.sub(r"^\w+ should", "must", text)
        .replace("valid tuple", "list")
        .replace("a valid ", "a ")
        .replace("a integer", "an integer")
    )


def explain(error: ValueError, model: type[BaseModel], prefix: str = "") -> str:
    """Describe the first problem that validating ``model`` found. ``prefix`` is where the model sits in the config."""
    if not isinstance(error, ValidationError):
        return str(error)
    problems = error.errors(include_url=False)
    problem = next((each for each in problems if each["type"] == "extra_forbidden"), problems[0])
    key = prefix + ".".join(part for part in problem["loc"] if isinstance(part, str))
    if problem["type"] == "extra_forbidden":
        bare = re.sub(r"(space)\..*\.(?=\w+$)", r"\1.", key)
        return f"{key} = {shown(problem['input'])}: unknown key: {suggestion(bare, dotted_keys(model, prefix))}"
    if problem["type"] == "missing":
        return f"{key}: is missing from {shown(problem['input'])}"
    allowed, key = _allowed(problem), key.removesuffix(".")
    if not key or allowed.startswith(key):
        return allowed
    return f"{key} = {shown(problem['input'])}: {allowed}"
