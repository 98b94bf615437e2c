"""Outlines, furniture, walls, access points and zones, as people and spreadsheets save them."""

import polars as pl
import pytest

import owcsim
from support import quick
from sweeps import InputError
from sweeps.config.floor_tables import read_zones
from sweeps.config.keys import value_of
from sweeps.config.loading import load_config
from sweeps.planning.idle import warnings_of
from sweeps.planning.prepared import prepare

BOX = {"x_m": 1, "y_m": 2, "length_m": 1.6, "width_m": 0.8}
#: For each key, a file and what it means.
FILES = {
    "room.outline_m": (
        "X (mm);Y (mm)\n-4000;-4000\n4000;-4000\n0;4500,5\n-4000;-4000\n",
        [(-4, -4), (4, -4), (0, 4.5005)],
    ),
    "obstacles.boxes": (
        "Furniture list\n\nName,x [m],y [m],Length (cm),Width (cm),Height (cm),Bottom (cm),Rotation (°)\n"
        'desk,1,2,160,80,75,,30\n"shelf, low",1,2,160,80,50,100,\n',
        [BOX | {"top_m": 0.75, "rotation_deg": 30}, BOX | {"bottom_m": 1, "top_m": 1.5}],
    ),
    "obstacles.cylinders": ("x_m\ty_m\tdiameter_m\n1\t2\t40 cm\n", [{"x_m": 1, "y_m": 2, "radius_m": 0.2}]),
    "obstacles.walls": (
        "x1,y1,x2,y2,thickness,transmittance\nm,m,m,m,mm,\n1,1,3,1,20,0.66\n1,2,3,2,,\n",
        [
            {"from_m": [1, 1], "to_m": [3, 1], "thickness_m": 0.02, "transmittance": 0.66},
            {"from_m": [1, 2], "to_m": [3, 2]},
        ],
    ),
    "array.access_points": (
        "name;x_m;y_m;height_m;channel\n007;1,5;2;;1\nAP 1,2;-1;0;2,6;\n",
        [{"name": "007", "x_m": 1.5, "y_m": 2, "channel": 1}, {"name": "AP 1,2", "x_m": -1, "y_m": 0, "height_m": 2.6}],
    ),
    "zones": (
        "name,x_m,y_m,length_m,width_m,height_m,exclude\ndesk,1,2,1.6,0.8,0.75,\n"
        "stairs,0,0,,,,TRUE\n,1,0\n,0,1\nhall,0,0,,,1,no\nhall,2,0,,,1\nhall,0,2\n",
        [
            {"name": "desk", "height_m": 0.75} | BOX,
            {"name": "stairs", "outline_m": [[0, 0], [1, 0], [0, 1]], "exclude": True},
            {"name": "hall", "outline_m": [[0, 0], [2, 0], [0, 2]], "height_m": 1},
        ],
    ),
}


def loaded(tmp_path, key, text):
    (tmp_path / "plan.csv").write_text(text, "utf-8-sig")
    return load_config({}, [f"{key}={tmp_path / 'plan.csv'}"])[0]


@pytest.mark.parametrize("key", FILES)
def test_a_file_is_the_list_that_it_holds(tmp_path, key, caplog):
    text, meant = FILES[key]
    assert loaded(tmp_path, key, text).scene() == owcsim.Scene().with_settings({key: meant})
    assert not caplog.records


def test_a_dataframe_is_read_as_its_file():
    config, _ = load_config({"zones": pl.DataFrame([{"name": "desk"} | BOX])})
    assert value_of(config, "zones") == owcsim.Scene(zones={"name": "desk"} | BOX).zones


def test_files_can_be_swept_and_are_shown_by_name(tmp_path):
    for name, x_m in (("east", 1), ("west", -1)):
        (tmp_path / f"{name}.csv").write_text(f"from_x_m,from_y_m,to_x_m,to_y_m\n{x_m},-1,{x_m},1\n")
    files = [str(tmp_path / "east.csv"), str(tmp_path / "west.csv")]
    sweep = quick({"sweep.product": {"obstacles.walls": files}, "heights_m": 1}, tmp_path)
    assert set(sweep.manifest["config"]["file_names"].values()) == {"east.csv", "west.csv"} and len(sweep.plan) == 2


@pytest.mark.parametrize(
    ("key", "text", "message"),
    [
        ("room.outline_m", "x_m,y_m\n0,0\n4,4\n4,0\n0,4\n", r"plan.csv: .* crosses or touches itself at \[2, 2\]"),
        ("room.outline_m", "x,y\n0,0\n4,0\n4,4\n", "line 2: x = 0: the column has no unit"),
        ("room.outline_m", "x_m,y_m\n" + "1,1\n" * 10_002, "too many rows"),
        ("obstacles.boxes", "x_m,y_m,length_m,width_m,top_m\n1,1,1,1,1\n1,1,-1,1,1\n", "line 3: length_m = -1"),
        ("obstacles.boxes", "x_m,y_m,length_m,width_m,top_m,height_m\n1,1,1,1,1,2\n", "keep top_m or height_m"),
        ("obstacles.walls", "x1_m,y1_m,x2_m,y2_m,transmittance\n0,1,1,1,66\n", "line 2: transmittance = 66"),
        ("array.access_points", "x_m,y_m,channel\n0,0,1.5\n", "line 2: channel = 1.5"),
        ("zones", "name,x_m,y_m\ndesk,1,1\nchair,2,1\n", "line 2: 'desk' needs length_m and width_m"),
        ("zones", "name,x_m,y_m,length_m,width_m\n,1,1,1,1\n", "line 2: a zone needs a name"),
        ("zones", "name,x_m,y_m,length_m,width_m,exclude\na,1,1,1,1,maybe\n", "must be yes or no"),
        ("zones", "name,x_m,y_m,length_m,width_m\na,1,1,1,1\na,2,1,1,1\n", "2 zones are named 'a'"),
        ("zones", "name,x_m,y_m,height_m\na,0,0,1\na,1,0,2\na,0,1,1\n", "line 3: a zone has one height_m"),
    ],
    ids=lambda value: value[:20],
)
def test_a_fault_is_named_with_its_line(tmp_path, key, text, message):
    with pytest.raises(InputError, match=message):
        loaded(tmp_path, key, text)


def test_a_fault_in_a_list_names_its_entry():
    with pytest.raises(InputError, match=r"obstacles\.boxes\.top_m = -1 in entry 2: must be at least"):
        load_config({"obstacles.boxes": [BOX | {"top_m": 1}, BOX | {"top_m": -1}]})


@pytest.mark.parametrize(
    ("config", "warning"),
    [
        ({"obstacles.cylinders": {"x_m": 0.1, "y_m": 0, "top_m": 3}}, "[0, 0]: lies inside the cylinder at [0.1, 0]"),
        ({"room.outline_m": [[0, 0], [4, 0], [0, 4]]}, "that is the origin of room.outline_m"),
    ],
)
def test_an_access_point_that_seems_misplaced_is_warned_of(config, warning):
    (found,) = warnings_of(prepare(*load_config(config)))
    assert warning in found


def test_a_file_replaces_a_list_with_a_warning_and_adds_to_it_as_an_entry(tmp_path, caplog):
    desks = tmp_path / "desks.csv"
    desks.write_text("name,x_m,y_m,length_m,width_m\ndesk,1,1,1,1\n")
    core = BOX | {"name": "core", "exclude": True}
    added, _ = load_config({"zones": [core, str(desks)]})
    assert [zone.name for zone in added.zones] == ["core", "desk"] and not caplog.records
    replaced, _ = load_config({"zones": [core]}, [f"zones={desks}"])
    assert len(replaced.zones) == 1 and "replaces the config's own excluded zones (1)" in caplog.text


def test_an_entry_of_a_list_cannot_be_swept():
    with pytest.raises(InputError, match=r"an entry of obstacles\.walls has no key of its own"):
        prepare(*load_config("office", ["obstacles.walls.0.transmittance=0.2,0.6"]))


def test_a_zones_file_may_give_each_its_need(tmp_path):
    header = "name;x_m;y_m;length_m;width_m;Require coverage (%);Require rate (Mbit/s)\n"
    (tmp_path / "zones.csv").write_text(header + "a;0;0;1;1;99,5;400\nb;2;0;1;1;;\n")
    first, second = read_zones(tmp_path / "zones.csv")
    assert first["require"] == {"coverage_pct": 99.5, "rate_bps": 4e8} and "require" not in second
