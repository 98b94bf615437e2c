"""A text is changed where its data changes, and nowhere else."""

import copy

import pytest
import yaml
from hypothesis import given
from hypothesis import strategies as st

from support import ROOT, examples
from sweeps.config.rewriting import rewritten
from sweeps.config.yamlfile import Document, dump
from sweeps.errors import InputError

TEXT = """\
# Büro 3 🙂
room:   # the room
  height_m:   280 cm   # to the tiles
  outline_m: [[0, 0], [4, 0],   # south
    [4, 3], [0, 3]]
zones:
- {name: a, x_m: 1}  # by the window
- name: b
  x_m: 2

# What varies
sweep: {product: {array.size: [4, 8]}}
beam:
"""


def changed(text, change):
    data = Document(text, "text").data or {}
    change(data)
    return rewritten(text, data)


@pytest.mark.parametrize(
    ("change", "old", "new"),
    [
        (lambda data: None, "", ""),
        (lambda data: data["room"].update(height_m=3), "280 cm", "3"),
        (lambda data: data["room"]["outline_m"].insert(3, [2, 5]), "[4, 3],", "[4, 3], [2, 5],"),
        (lambda data: data["room"].pop("height_m"), "height_m:   280 cm   ", ""),
        (lambda data: data["room"]["outline_m"].pop(0), "[0, 0], ", ""),
        (lambda data: data["room"]["outline_m"].pop(2), ",   # south\n    [4, 3]", "   # south\n    "),
        (lambda data: data["zones"][0].update(y_m=-1), "x_m: 1}", "x_m: 1, y_m: -1}"),
        (lambda data: data["zones"][1].update(y_m=-1), "x_m: 2\n", "x_m: 2\n  y_m: -1\n"),
        (lambda data: data["zones"][0].update(name="no: #1"), "name: a", "name: 'no: #1'"),
        (lambda data: data["zones"].pop(), "- name: b\n  x_m: 2\n", ""),
        (lambda data: data["zones"].pop(0), "- {name: a, x_m: 1}  # by the window\n", ""),
        (lambda data: data["zones"].append({"name": "c"}), "x_m: 2\n", "x_m: 2\n- {name: c}\n"),
        (lambda data: data.update(beam={"order": 2}), "beam:", "beam: {order: 2}"),
        (lambda data: data.update(a={"b": [{"x_m": 0}]}), "beam:", "beam:\na:\n  b:\n    - {x_m: 0}"),
    ],
)
def test_only_what_changes_is_written(change, old, new):
    assert old in TEXT
    assert changed(TEXT, change) == TEXT.replace(old, new)


def test_a_list_that_outgrows_its_line_gets_one_for_each_item():
    corners = [[number, 100] for number in range(20)]
    lines = "".join(f"  - [{number}, 100]\n" for number in range(20))
    assert rewritten("a: [[0, 0]]  # mine\nb: 1\n", {"a": corners, "b": 1}) == f"a:  # mine\n{lines}b: 1\n"


def test_a_text_of_comments_alone_keeps_them():
    assert rewritten("# mine", {"seeds": 2}) == "# mine\nseeds: 2\n"


def test_a_value_that_is_shared_is_not_changed_behind_the_users_back():
    text = "a: &desk {x: 1, y: 1}\nb: *desk\nc: {<<: *desk, x: 2}\n"
    desk = {"x": 1, "y": 1}
    with pytest.raises(InputError, match="anchor"):
        rewritten(text, {"a": {"x": 5, "y": 1}, "b": desk, "c": {"x": 2, "y": 1}})
    others = rewritten(text, {"a": desk, "b": {"x": 3, "y": 1}, "c": {"x": 2, "y": 4}})
    assert others == "a: &desk {x: 1, y: 1}\nb: {x: 3, y: 1}\nc: {<<: *desk, x: 2, y: 4}\n"


def test_a_long_text_goes_to_the_other_parser_with_the_same_places():
    comments = "# é🙂\n" * 6000
    written = changed(comments + TEXT, lambda data: data["zones"][1].update(x_m=7))
    assert written == comments + TEXT.replace("x_m: 2", "x_m: 7")


SCALARS = st.integers(-9, 9) | st.sampled_from([0.25, None, "a b", "x: y", "- z", "#", "[", "é", "two\nlines", ""])
KEYS = st.sampled_from(["a", "b", "c.d", "name"])
VALUES = st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=3) | st.dictionaries(KEYS, inner), max_leaves=6)
PRESETS = [path.read_text("utf-8") for path in sorted(ROOT.glob("configs/*.yaml"))]


def holders_in(value):
    if isinstance(value, list | dict):
        yield value
        for inner in value.values() if isinstance(value, dict) else value:
            yield from holders_in(inner)


@examples(150)
@given(st.sampled_from([TEXT, *PRESETS]), st.sampled_from(["as it is", "ours", "blocks"]), st.data())
def test_any_changes_are_read_back(text, style, choices):
    data = Document(text, "text").data
    text = {"as it is": text, "ours": dump(data), "blocks": yaml.safe_dump(data, sort_keys=False)}[style]
    data = Document(text, "text").data
    for _ in range(choices.draw(st.integers(1, 4))):
        holder = choices.draw(st.sampled_from(list(holders_in(data))))
        places = list(holder) if isinstance(holder, dict) else range(len(holder))
        action = choices.draw(st.sampled_from(["add", "set", "remove"])) if len(holder) > (holder is data) else "add"
        value = copy.deepcopy(choices.draw(VALUES))
        if action == "remove":
            del holder[choices.draw(st.sampled_from(places))]
        elif action == "set":
            holder[choices.draw(st.sampled_from(places))] = value
        elif isinstance(holder, dict):
            holder[choices.draw(KEYS)] = value
        else:
            holder.insert(choices.draw(st.integers(0, len(holder))), value)
    written = rewritten(text, data)
    assert Document(written, "written").data == data
    assert written.startswith(text.partition("\n")[0]) or not text.startswith("#")
