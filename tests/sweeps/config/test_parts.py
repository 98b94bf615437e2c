"""`receiver.part`, and the warnings of receivers that cannot exist."""

import json
import re
from pathlib import Path

import pytest

import owcsim
import sweeps
from owcsim.scene.detectors import Sources, catalogue
from owcsim.scene.receiver import area_bandwidth_hz
from support import BARE, quick
from sweeps.api import make_request
from sweeps.config import presets
from sweeps.config.loading import load_config
from sweeps.planning.idle import warnings_of
from sweeps.planning.prepared import prepare

SMALL = {"name": "c", "array": {"size": 3}, "heights_m": 1, "divergences_deg": [10, 20], "grid": {"resolution_m": 1}}
REAL = SMALL | {"beam": {"wavelength_nm": 940}, "link": {"model": "electrical"}}
#: From the datasheet, with 0.6 A/W assumed.
S8890_30 = ["receiver.area_m2=7mm2", "receiver.bandwidth_hz=220MHz", "receiver.multiplication=100"]
S8890_30 += ["receiver.dark_current_a=0.15nA", "link.responsivity_a_per_w=0.6"]
OWN = "area_m2: 0.8 mm²\nbandwidth_hz: 300 MHz\nwavelengths_nm: [400, 1100]\n"
OWN += "responsivity_a_per_w: [[850, 0.55], [950, 0.45]]"


def prepared(*overrides, config=REAL):
    return prepare(*load_config(config, overrides))


def ids(*overrides):
    return [scenario.id for scenario in prepared(*overrides).scenarios]


def test_every_figure_has_a_source_and_no_part_is_too_quick_for_its_area():
    assert len(catalogue()) >= 8
    for part in catalogue():
        stated = part.model_fields_set & Sources.model_fields.keys()
        assert part.datasheet and all(getattr(part.sources, name) for name in stated)
        assert part.bandwidth_hz < 1.25 * area_bandwidth_hz(part.area_m2, 50)


@pytest.mark.parametrize(("wavelength_nm", "a_per_w"), [(980, 0.6), (735, 0.45), (1040, 0.33)])
def test_a_scene_takes_the_figures_of_its_part(wavelength_nm, a_per_w):
    scene = owcsim.Scene(receiver={"part": "fds 100"}, beam={"wavelength_nm": wavelength_nm})
    assert (scene.receiver.area_m2, scene.bandwidth_used_hz, scene.link.responsivity_a_per_w) == (13e-6, 35e6, a_per_w)
    other = scene.with_settings({"receiver.part": "S8890-30", "receiver.multiplication": 1, "beam.wavelength_nm": 940})
    assert (other.receiver.area_m2, other.receiver.multiplication, other.link.responsivity_a_per_w) == (7e-6, 1, 0.6)


def test_ids_hash_the_numbers():
    assert ids("receiver.part=S8890-30") == ids(*S8890_30) == ids("receiver.part=S8890-15", *S8890_30)
    assert len(set(ids("receiver.part=S8890-30", "receiver.excess_noise_index=0.2,0.3,0.4"))) == 3


def test_a_key_that_is_given_wins_even_at_its_default(cli):
    given = {"receiver": {"multiplication": 1}, "link": {"model": "electrical", "responsivity_a_per_w": 0.7}}
    Path("c.yaml").write_text(json.dumps(REAL | given))
    search = [
        "tune.space.receiver.part=[S8890-30,S3884]",
        "tune.trials=3",
        "tune.objective=rate",
        "receiver.part=S2384",
    ]
    cli("tune", "c.yaml", *search, *BARE).ok()
    Path("stored.yaml").write_text(json.dumps(sweeps.load("runs/c").manifest["config"]))
    for plan in (sweeps.load("runs/c").plan, quick("runs/c/best.yaml", "a").plan, quick("stored.yaml", "b").plan):
        assert set(plan.select("receiver.multiplication", "link.responsivity_a_per_w").rows()) == {(1, 0.7)}
        assert set(plan["receiver.area_m2"]) <= {7e-6, 1.77e-6}
    swept = quick(REAL, "c", overrides=["receiver.part=S8890-30", "receiver.multiplication=1,50"])
    assert swept.plan["receiver.multiplication"].to_list() == [1, 50]


def test_tables_show_the_names_of_swept_parts_in_place_of_their_figures(cli, no_figures):
    Path("c.yaml").write_text(json.dumps(REAL))
    Path("mine.yaml").write_text(OWN)
    Path("copy.yaml").write_text(cli("detectors", "s2384").ok().out)
    words = (
        "receiver.part=FDS100,mine.yaml,copy.yaml",
        "beam.wavelength_nm=850,900",
        "--executor=inline",
        "--no-tracking",
    )
    out = cli("run", "c.yaml", *words).ok().out
    sweep = sweeps.load("runs/c")
    assert sweep.varying == ["beam.wavelength_nm", "receiver.part"] and "mine" in out and "area_m2" not in out
    found = sweep.results.filter(sweep.results["beam.wavelength_nm"] == 900).sort("receiver.part")
    assert found.select("receiver.part", "bandwidth_used_hz", "link.responsivity_a_per_w").rows() == [
        ("FDS100", 35e6, pytest.approx(0.6 * 900 / 980, rel=1e-5)),
        ("copy.yaml", 120e6, 0.275),
        ("mine.yaml", 300e6, 0.5),
    ]
    assert "receiver.area_m2 =" not in Path("runs/c/report.html").read_text()
    assert all(part.name in cli("detectors").out for part in catalogue())


@pytest.mark.parametrize(
    ("words", "file", "message"),
    [
        ("receiver.part=G8931-04", "", "it responds from 950 to 1700 nm, and beam.wavelength_nm is 940"),
        ("receiver.part=S3884 beam.wavelength_nm=null", "", "needs beam.wavelength_nm"),
        ("receiver.part=S3884,FDS100 receiver.multiplication=50", "", "FDS100 is a PIN diode"),
        ("receiver.part=S3884 dynamics.changes={episode:5,set:{beam.wavelength_nm:850}}", "", "cannot set beam.wave"),
        ("receiver.part=S8890", "", "must be one of FDS100, "),
        ("receiver.part=absent.yaml", "", "absent.yaml"),
        ("receiver.part=mine.yaml", OWN.replace("0.55", "55"), "before multiplication"),
        ("receiver.part=mine.yaml", OWN.replace("area_m2", "area"), "did you mean area_m2?"),
        ("receiver.part=mine.yaml", OWN.replace("300 MHz", "300 mm"), "mine.yaml: bandwidth_hz = 300 mm"),
        ("receiver.part=mine.yaml", "", "must hold the figures of one part"),
    ],
)
def test_a_part_that_cannot_be_used(cli, words, file, message):
    Path("c.yaml").write_text(json.dumps(REAL))
    Path("mine.yaml").write_text(file)
    status, _, err = cli("run", "c.yaml", *words.split(), *BARE)
    assert status == 2 and message in err


@pytest.mark.parametrize(
    ("overrides", "words"),
    [
        (["receiver.area_m2=9cm2", "link.bandwidth_hz=20GHz"], "link.bandwidth_hz is 20,000 MHz"),
        (["receiver.bandwidth_hz=72MHz"], "reaches about 57 MHz"),
        (["receiver.part=S8890-30", "link.load_ohm=1000"], "receiver.bandwidth_hz is 220 MHz"),
        (
            ["receiver.part=S3884", "receiver.gain=10", "receiver.fov_deg=60"],
            "receiver.gain=3 or receiver.fov_deg=28.3",
        ),
    ],
)
def test_what_cannot_exist_is_warned_of_and_each_cure_works(overrides, words):
    (warning,) = warnings_of(prepared(*overrides))
    cures = re.findall(r"receiver\.\w+=[\w.-]*\w", warning)
    assert words in warning and len(cures) == 2
    for cure in cures:
        assert warnings_of(prepared(*overrides, cure)) == []


def test_what_can_exist_is_not_warned_of():
    assert (
        warnings_of(prepared("receiver.bandwidth_hz=71MHz", "receiver.gain=3.4", "receiver.refractive_index=1.8")) == []
    )
    for name in presets.names():
        is_for_a_design = load_config(name)[0].design.space
        start = make_request("design", name, "runs").work.prepared if is_for_a_design else prepared(config=name)
        assert warnings_of(start) == [], name
    (warning,) = warnings_of(prepared("receiver.part=S3884", "link.model=optical"))
    assert "only with link.model = electrical" in warning


def test_a_modem_beyond_shannon_and_idle_channels():
    real = "receiver.part=S3884"
    assert "17 bit/s/Hz at 4 dB" in warnings_of(prepared(real, "link.modulation=[[4,17]]"))[0]
    assert warnings_of(prepared(real, "link.modulation=[[17,4]]")) == []
    assert "more than there are access points" in warnings_of(prepared(real, "link.channels=2"))[0]


def test_a_search_over_parts_starts_with_one_and_names_its_winner(cli):
    Path("c.yaml").write_text(json.dumps(REAL))
    Path("parts").mkdir()
    Path("parts/mine.yaml").write_text(OWN + "\nmultiplication: 50")
    search = ["tune.space.receiver.part=[BP104F,parts/mine.yaml]", "tune.objective=rate", "tune.trials=4"]
    _, out, err = cli("tune", "c.yaml", *search, *BARE).ok()
    assert "100 mm²" not in err
    assert re.search(r"parts/mine.yaml +winner", out) and re.search(r"BP104F +start", out)


@pytest.mark.slow
def test_a_design_over_parts_whose_modem_is_too_slow(cli):
    need = {"require": {"rate_bps": 4e8}, "design": {"space": {"receiver.part": ["S2384", "S8890-30"]}}}
    Path("c.yaml").write_text(json.dumps(REAL | need | {"grid": {}}))
    words = "link.modulation=[[7,0.8],[12,1.6]]", "design.max_access_points=1", "link.channels=2"
    status, out, err = cli("design", "c.yaml", *words, *BARE)
    assert status == 1 and "the modem" in out and "100 mm²" not in err and "access points" not in err


def test_the_lines_that_init_suggests_give_a_receiver_that_exists(cli):
    cli("init").ok()
    text = re.sub("(?m)^# (?=beam:|receiver:|link:)", "", Path("rooms.yaml").read_text())
    Path("rooms.yaml").write_text(text)
    real = prepared(config="rooms.yaml")
    assert real.config.scene().bandwidth_used_hz == 220e6 and warnings_of(real) == []
