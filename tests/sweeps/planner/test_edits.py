"""What each edit does to a config's text, and how a draft is kept and saved."""

import math
import os

import pytest
from pydantic import TypeAdapter

from sweeps.config.yamlfile import Document
from sweeps.errors import InputError, OwcsweepError
from sweeps.planner.draft import ChangedOnDiskError, Draft, Step
from sweeps.planner.edits import Edit, edited, preset_text
from sweeps.planner.reading import Source, names_of


@pytest.fixture
def after(tmp_path):
    def text_after(text, **edit):
        path = tmp_path / "room.yaml"
        return edited(Source(text, path, frozenset(names_of(text, path))), TypeAdapter(Edit).validate_python(edit))

    return text_after


def data_in(text):
    return Document(text, "text").data


def test_a_plain_room_gets_an_outline_and_keeps_its_comments(after):
    text = "room:\n  length_m: 4  # measured\n  width_m: 2\n  height_m: 250 cm\n"
    written = after(text, of="item", kind="room", index=0, values={"outline_m": [[0, 0], [3, 0], [0, 3]]})
    assert written == "room:\n  # measured\n  height_m: 250 cm\n  outline_m: [[0, 0], [3, 0], [0, 3]]\n"


def test_positions_stay_pairs_until_one_needs_more(after):
    text = "array.positions_m: [[0, 0], [1, 1]]\n"
    edit = {"of": "item", "kind": "access_point", "index": 1}
    assert after(text, **edit, values={"x_m": 2}) == "array.positions_m: [[0, 0], [2, 1]]\n"
    turned = data_in(after(text, **edit, values={"rotation_deg": 15}))
    assert turned == {"array": {"access_points": [{"x_m": 0, "y_m": 0}, {"x_m": 1, "y_m": 1, "rotation_deg": 15}]}}


def test_other_things_keep_their_units_and_an_empty_list_goes(after):
    text = "seeds: 2\nobstacles:\n  cylinders: [{x_m: 50 cm, y_m: 0}, {x_m: 1, y_m: 1}]\n"
    text = after(text, of="item", kind="cylinder", index=1)
    assert "[{x_m: 50 cm, y_m: 0}]" in text
    assert after(text, of="item", kind="cylinder", index=0) == "seeds: 2\n"


def test_an_edit_of_a_files_row_puts_its_rows_in_the_config(after, tmp_path):
    (tmp_path / "people.csv").write_text("x_m,y_m\n1,2\n3,2\n")
    text = after("obstacles: {cylinders: people.csv}\n", of="item", kind="cylinder", index=0, values={"y_m": 0})
    assert data_in(text) == {"obstacles": {"cylinders": [{"x_m": 1, "y_m": 0}, {"x_m": 3, "y_m": 2}]}}


def test_a_sweep_stays_and_its_keys_are_not_edited(after):
    text = preset_text("rooms")
    assert after(text, of="control", key="heights_m", value=1) == text.replace("[0.5, 1, 1.5, 2]", "1")
    with pytest.raises(InputError, match=r"array\.size is swept"):
        after(text, of="control", key="array.size", value=4)
    with pytest.raises(InputError, match=r"room\.length_m is swept"):
        after(text, of="outline", corners_m=[[0, 0], [3, 0], [0, 3]])


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        ({"of": "outline", "corners_m": [[0, 0], [2, 2], [2, 0], [0, 2]]}, "crosses"),
        ({"of": "item", "kind": "access_point", "index": 0}, "one access point at least"),
        ({"of": "item", "kind": "box", "index": 0}, "no longer on the plan"),
        ({"of": "item", "kind": "room", "index": 0}, "three corners"),
        ({"of": "control", "key": "require.rate_bps", "value": 1e8}, "needs a photodiode"),
    ],
)
def test_an_impossible_edit_is_refused(after, edit, cause):
    with pytest.raises(InputError, match=cause):
        after("", **edit)


def test_a_new_room_keeps_the_hardware_and_has_one_access_point_inside(after):
    office = data_in(preset_text("office"))
    corners_m = [[20, 20], [24, 20], [24, 22], [20, 22]]
    data = data_in(after(preset_text("office"), of="outline", corners_m=corners_m, is_new=True))
    assert data["array"] == office["array"] | {"access_points": [{"x_m": 22, "y_m": 21}]}
    assert data["room"] == {"outline_m": corners_m, "height_m": 2.8}
    assert data.keys() == office.keys() - {"zones", "obstacles"}


def test_a_part_replaces_the_old_figures_and_brings_what_it_needs(after):
    data = data_in(after(preset_text("office"), of="control", key="receiver.part", value="G8931-04"))
    assert data["receiver"] == {"fov_deg": 55, "filter_nm": 50, "part": "G8931-04"}
    assert data["beam"] == {"wavelength_nm": 1550} and "responsivity_a_per_w" not in data["link"]
    daylight = data_in(after("", of="control", key="link.daylight_w_per_m2_nm", value=0.005))
    assert daylight["receiver"] == {"filter_nm": 50}


def test_the_threshold_follows_the_required_rate_and_the_band(after):
    def threshold_db(bits_per_hz):
        return pytest.approx(10 * math.log10(-math.log(5e-3) / 1.5 * (2**bits_per_hz - 1)), abs=1e-3)

    text = after(preset_text("office"), of="control", key="require.rate_bps", value=440e6)
    assert data_in(text)["link"]["threshold_db"] == threshold_db(440 / 220)
    text = after(text, of="control", key="link.channels", value=2)
    assert data_in(text)["link"]["threshold_db"] == threshold_db(440 / 110)


def test_the_power_that_is_typed_is_the_one_that_a_design_starts_from(after):
    text = "design: {space: {array.size: [4, 6], array.power_w: {choices: [1]}}}\n"
    data = data_in(after(text, of="control", key="array.power_w", value=0.01))
    assert data == {"design": {"space": {"array.size": [4, 6]}}, "array": {"power_w": 0.01}}


@pytest.fixture
def opened(tmp_path):
    (tmp_path / "room.yaml").write_text("seeds: 1\n")
    return lambda name="room.yaml": Draft(tmp_path / name, "# new\n", tmp_path / "state")


def test_unsaved_edits_come_back_and_saved_ones_give_way_to_the_file(opened):
    opened().take(Step("seeds: 2\n"))
    draft = opened()
    assert draft.is_restored and draft.step.text == "seeds: 2\n" and not draft.standing["is_saved"]
    draft.save(overwrite=False)
    draft.path.write_text("seeds: 3\n")
    draft = opened()
    assert not draft.is_restored and draft.step.text == "seeds: 3\n" and not draft.standing["has_changed_on_disk"]


def test_a_change_on_disk_while_it_was_stopped_is_noticed_and_not_lost(opened):
    draft = opened()
    draft.take(Step("seeds: 2\n"))
    draft.path.write_text("seeds: 3\n")
    draft = opened()
    with pytest.raises(ChangedOnDiskError):
        draft.save(overwrite=False)
    draft.save(overwrite=True)
    assert draft.path.read_text() == "seeds: 2\n"
    draft.undo()
    assert draft.step.text == "seeds: 3\n"


def test_a_room_that_another_is_saved_over_is_kept(opened, tmp_path):
    (tmp_path / "room-old-1.yaml").write_text("seeds: 9\n")
    opened().take(Step.of_a_new_room("seeds: 2\n"))
    draft = opened()
    assert draft.save(overwrite=False) == tmp_path / "room-old-2.yaml"
    draft.take(draft.step._replace(text="seeds: 3\n"))
    assert draft.save(overwrite=False) is None
    assert [path.read_text()[-2] for path in sorted(tmp_path.glob("room*"))] == ["9", "1", "3"]


def test_a_save_keeps_links_rights_and_line_ends(opened, tmp_path):
    real = tmp_path / "real.yaml"
    real.write_bytes("# Büro\r\nseeds: 1\r\n".encode("utf-8-sig"))
    real.chmod(0o640)
    (tmp_path / "link.yaml").symlink_to(real)
    draft = opened("link.yaml")
    draft.take(Step(draft.step.text.replace("1", "2")))
    draft.save(overwrite=False)
    assert real.read_bytes() == "# Büro\r\nseeds: 2\r\n".encode() and real.stat().st_mode & 0o777 == 0o640
    assert draft.path.is_symlink() and draft.standing["is_saved"]


def test_a_save_that_fails_leaves_the_file_and_the_edit(opened, tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    draft = opened()
    draft.take(Step("seeds: 2\n"))
    with monkeypatch.context() as patch, pytest.raises(OwcsweepError, match="No space"):
        patch.setattr(os, "fsync", full)
        draft.save(overwrite=False)
    assert draft.path.read_text() == "seeds: 1\n" and opened().step.text == "seeds: 2\n"
    assert sorted(path.name for path in tmp_path.iterdir()) == ["room.yaml", "state"]
