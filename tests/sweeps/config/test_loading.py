"""Config files and overrides: what is accepted, and what is said of the rest."""

import codecs
import json

import jsonschema
import pytest
from ruamel.yaml import YAML

import sweeps
from support import BARE
from sweeps.config import presets
from sweeps.config.loading import load_config
from sweeps.config.yamlfile import Document

CLEAN = "name: Büro\nlink:\n  noise_w: 0.000000001\nheights_m: [1]\narray: {size: 8}\n"
SAVED = {
    "utf-8 with a mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 big-endian": codecs.BOM_UTF16_BE + CLEAN.encode("utf-16-be"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "code page": CLEAN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n").encode(),
    "exponent": CLEAN.replace("0.000000001", "1e-9").encode(),
    "quoted": CLEAN.replace("0.000000001", "'1e-9'").replace("8", '"8"').encode(),
    "lone value": CLEAN.replace("[1]", "1").encode(),
    "dotted": CLEAN.replace("array: {size: 8}", "array.size: 8.0\nroom:").encode(),
    "no-break spaces": CLEAN.replace("  ", "\u00a0\u00a0").encode(),
    "merge": CLEAN.replace("{size: 8}", "{<<: {size: 8}}").encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_people_save_them(tmp_path, kind):
    (tmp_path / "c.yaml").write_bytes(SAVED[kind])
    clean = load_config({"name": "Büro", "link": {"noise_w": 1e-9}, "heights_m": [1], "array": {"size": 8}})[0]
    assert load_config(tmp_path / "c.yaml")[0].model_dump() == clean.model_dump()


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Лаборатория", "cp1251"),
        ("Místnost měření", "cp1250"),
        ("Γραφείο", "cp1253"),
        ("会議室", "cp932"),
        ("实验室", "gbk"),
        ("연구실", "cp949"),
        ("niño naïve", "cp1252"),
    ],
)
def test_a_code_page_is_detected_and_shown(tmp_path, caplog, name, encoding):
    (tmp_path / "c.yaml").write_bytes(CLEAN.replace("Büro", name).encode(encoding))
    assert load_config(tmp_path / "c.yaml")[0].name == name
    assert f"'{name}'" in caplog.text and "# coding:" in caplog.text


def test_an_encoding_can_be_named(tmp_path, caplog):
    (tmp_path / "c.yaml").write_bytes(f"# coding: mac_roman\n{CLEAN}".encode("mac_roman"))
    assert load_config(tmp_path / "c.yaml")[0].name == "Büro" and not caplog.text
    (tmp_path / "c.yaml").write_bytes(f"# coding: runes\n{CLEAN}".encode("mac_roman"))
    with pytest.raises(sweeps.InputError, match="runes"):
        load_config(tmp_path / "c.yaml")


@pytest.mark.parametrize("padding", ["", "# " + "x" * 30_000 + "\n"], ids=["short", "long"])
def test_short_and_long_texts_are_read_as_the_yaml_library_reads_them(padding):
    odd = "a: &x [1e-9, 010, 0x1f, 1_000, -0.5, .inf, no, True, ~, '3', !!str 4, !!float 5, mine:f]"
    odd += "\nb: {<<: {c: *x}, d: }"
    for text in (odd, *(presets.shipped(name).read_text() for name in presets.names())):
        assert repr(Document(padding + text, "c").data) == repr(YAML(typ="safe", pure=True).load(text))


BOMB = "a: &a [1,1,1,1,1,1,1,1,1]\n" + "".join(
    f"{new}: &{new} [{', '.join(['*' + old] * 9)}]\n" for old, new in zip("abcdefghi", "bcdefghij", strict=True)
)
BAD_FILES = [
    ("room:\n  lenght_m: 4", ["c.yaml, line 2", "room.lenght_m = 4", "did you mean room.length_m?"]),
    ("heights: [1]", ["did you mean heights_m?"]),
    ("fov_deg: 60", ["did you mean receiver.fov_deg?"]),
    ("heights_m: [1, 3]", ["line 1", "heights_m = 3", "below the ceiling (room.height_m = 3)"]),
    ("divergences_deg: [0, 1]", ["divergences_deg = 0", "at least 0.0001"]),
    ("divergences_deg: {start: 5, stop: 1, step: 1}", ["divergences_deg", "step must lead"]),
    ("link: {noise_w: .nan}", ["link.noise_w = NaN", "finite"]),
    ("array: {size: true}", ["array.size = true", "whole number"]),
    ("array: {layout: plain}", ["array.layout = plain", "equiangular, plane", "did you mean plane?"]),
    ("method: qlearning", ["did you mean q_learning?"]),
    ("method: no_such_module:f", ["no_such_module", "beside the config"]),
    ("method: os:getcwd", ["(env, seed"]),
    ("method: exact\nlink: {serving_beams: 2}", ["exact cannot solve link.serving_beams = 2"]),
    ("sweep:\n  product:\n    array.size: []", ["line 3", "array.size = []", "at least one value"]),
    ("sweep: {product: {array.sise: [1]}}", ["did you mean array.size?"]),
    ("sweep: {product: {seeds: [1, 2]}}", ["cannot vary"]),
    ("sweep: {product: {room.height_m: [3, 4, 1.8]}}", ["heights_m = 2", "room.height_m = 1.8"]),
    ("sweep: {product: {array.size: [3, 0]}}", ["array.size = 0"]),
    ("sweep: {zip: {array.size: [3, 4], room.width_m: [3]}}", ["array.size has 2, room.width_m has 1"]),
    ("sweep: {product: {room: [{width_m: 4}], room.width_m: [3]}}", ["room.width_m is set by two axes"]),
    ("sweep: {exclude: {method: exhaustive}}", ["leaves no scenario"]),
    ("obstacles: {boxes: [{x_m: 0, y_m: 0, top_m: 1, length_m: 1}]}", ["obstacles.boxes.width_m", "missing"]),
    ("dynamics: {changes: [{episode: 5, set: {array.powr_w: 1}}]}", ["dynamics.changes", "array.power_w?"]),
    ("dynamics: {transitions: [[1]]}", ["must be 4 x 4"]),
    ("seeds: 1\nroom: {}\nseeds: 2", ["line 3", "seeds is repeated", "line 1"]),
    ("room:\n  length_m: 7,5", ["line 2", "7.5"]),
    ("room: {length_m: 7,5}", ["line 1", "decimal comma"]),
    ("heights_m: [0,5, 1,5]", ["line 1", "decimal comma"]),
    ("room:\n\tlength_m: 7", ["line 2", "tab"]),
    ("room: [1\nseeds: 2", ["line 2", "not valid YAML"]),
    ("- 1", ["mapping"]),
    ("name: !!python/object/apply:os.getcwd []", ["not allowed"]),
    ("name: &a [*a]", ["limit of 32"]),
    (BOMB, ["aliases expand"]),
    ("a: " + "[" * 100_000, ["limit of 32"]),
    ("#" * 5_000_001, ["limit of 5 MB"]),
    # Each of these long files ends in broken YAML, which is never reached.
    ("heights_m: [" + "1, " * 1_600_000, ["line 1", "heights_m", "limit of 1,000"]),
    ("room:\n  sides:\n" + "  - 1\n" * 800_000 + "]", ["line 3", "room.sides: unknown key"]),
    ("".join(f"k{n}: 1\n" for n in range(400_000)) + "]", ["line 1000", "k999: unknown key"]),
    ("obstacles:\n  cylinders:\n" + "  - {x_m: 0, y_m: 0}\n" * 230_000 + "]", ["limit of 10,000 entries"]),
    ("- 1\n" * 1_200_000 + "]", ["not a list"]),
    ("#" * 30_000 + "\nroom: [1\nseeds: 2", ["line 3", "not valid YAML"]),
    ("seeds: 1\n---\nseeds: 2", ["line 2", "second document"]),
    ("room: *other", ["line 1", "no anchor"]),
    ("array.power_w: [1 mW, 2,5 mW]", ["2,5 mW may be a decimal comma"]),
    ("grid: {resolution_m: 0.001}", ["8001 x 8001", "25,100,000"]),
    ("array: {size: 317}", ["100,489 beams"]),
    ("divergences_deg: {start: 1, stop: 2, step: 1e-300}", ["limit of 100,000"]),
    ("sweep: {product: {link.noise_w: {start: 1, stop: 2, num: 5000001}}}", ["5,000,001 scenarios"]),
    ("seeds: 100\nsweep: {product: {link.noise_w: {start: 1, stop: 2, num: 4000000}}}", ["scenarios x seeds"]),
    ("seeds: 1000000000", ["1,000,000"]),
    ("method: q_learning\nseeds: 100000\nq_learning: {episodes: 1000000}", ["episodes x seeds"]),
]


@pytest.mark.parametrize(("text", "words"), BAD_FILES, ids=[text[:50] for text, _ in BAD_FILES])
def test_bad_files(cli, tmp_path, text, words):
    (tmp_path / "c.yaml").write_text(text)
    status, out, err = cli("run", "c.yaml")
    assert (status, out, len(err.splitlines())) == (2, "", 1)
    assert [word for word in words if word not in err] == []
    assert [path.name for path in tmp_path.iterdir()] == ["c.yaml"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["papr"], "did you mean paper?"),
        (["paper", "array.size"], "key=value"),
        (["paper", "array.sizes=3"], "did you mean array.size?"),
        (["paper", "seeds=1,2"], "write seeds=[1,2]"),
        (["paper", "--workers", "0"], "execution.workers = 0"),
        (["paper", "--executor", "dask"], "auto, ray, inline"),
        (["paper", "--executor", "inline", "--address", "auto"], "cannot be used"),
        (["paper", "--out", "/dev/null/runs", *BARE], "cannot write"),
    ],
)
def test_bad_arguments(cli, words, message):
    status, _, err = cli("run", *words)
    assert status == 2 and message in err


def test_the_library_raises_what_the_command_line_prints(tmp_path):
    with pytest.raises(sweeps.InputError, match=r"room\.length_m = -1"):
        sweeps.run({"room": {"length_m": -1}}, tmp_path)


def test_ranges_are_decimal_and_include_their_stop():
    def angles(**span):
        return load_config({"divergences_deg": span})[0].divergences_deg

    assert angles(start=0.1, stop=0.7, step=0.1) == (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7)
    assert angles(start=1, stop=2, step=0.4) == (1, 1.4, 1.8)
    assert angles(start=0.1, stop=0.4, num=4) == (0.1, 0.2, 0.3, 0.4)
    assert angles(start=0.01, stop=10, num=4, log=True) == (0.01, 0.1, 1, 10)


def test_overrides():
    changes = ["array.size=20", "room.height_m=5", "link.threshold_db=3,4", "heights_m=[0.5,1]", "name=a,b"]
    changes += [
        "divergences_deg.step=0.5",
        "tune.space.array.pitch_m={low:0,high:1}",
        "tune.space.array.pitch_m.high=2",
    ]
    config = load_config("rooms", changes)[0]
    assert (config.array.size, config.room.height_m, config.heights_m, config.name) == (20, 5, (0.5, 1), "a,b")
    assert list(config.sweep.product) == ["room", "array.layout", "method", "link.threshold_db"]
    assert config.sweep.product["room"][3] == {"length_m": 12, "width_m": 8}
    assert (config.divergences_deg[:2], config.tune.space["array.pitch_m"].high) == ((0.5, 1), 2)


def test_the_presets_pass_the_schema_and_the_plan(cli):
    validator = jsonschema.Draft202012Validator(json.loads(cli("schema").out))
    for name in presets.names():
        validator.validate(Document(presets.shipped(name).read_text(), name).data)
        assert cli("init", name).status == 0
        assert cli("run", f"{name}.yaml", "--dry-run").status == 0
    validator.validate({"array": {"power_w": "2 mW"}, "heights_m": {"start": "50 cm", "stop": 1, "num": 2}})
    for wrong in ({"room": {"lenght_m": 4}}, {"room": {"length_m": -4}}, {"array": {"layout": "plain"}}):
        assert not validator.is_valid(wrong)
    status, _, err = cli("init")
    assert status == 2 and "exists" in err
