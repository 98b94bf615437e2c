"""CSV input."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import quick
from sweeps import InputError
from sweeps.config.tables import read_beams, read_measurements

CLEAN = "height_m,divergence_deg,coverage_pct,note\n0.5,9,92.4,Büro\n2,14.5,50,b\n"
SAVED = {
    "clean": CLEAN.encode(),
    "mark and crlf": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16 with tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page, semicolons, decimal commas": CLEAN.replace(",", ";").replace(".", ",").encode("cp1252"),
    "quoted decimal commas": CLEAN.replace("92.4", '"92,4"').encode(),
    "headers": CLEAN.replace("height_m,divergence_deg,coverage_pct", " Height (m),DIVERGENCE DEG ,Coverage %").encode(),
    "title and empty rows": ("Lab 3, May\n\n" + CLEAN.replace("Büro\n", "Büro\n,,,\n\n")).encode(),
    "units": CLEAN.replace("92.4", "92.4 %").replace(",9,", ",9°,").encode(),
    "other units": b"Height [cm],Divergence / deg,coverage\n50,9,92.4\n200,14.5,50\n",
    "row of units": b"Height;Divergence;Coverage\n(mm);deg;%\n500;9;92,4\n2000;14,5;50\n",
    "row of units under our names": CLEAN.replace("note\n", "note\nm,°,%,-\n").encode(),
    "units in the cells alone": b"height,divergence,coverage\n50 cm,9 deg,92.4%\n2m,14.5deg,50%\n",
    "a converted column": b"height_ft,height_m,divergence_deg,coverage_pct\n1.64,0.5,9,92.4\n6.56,2,14.5,50\n",
    "thousands": b"Height (um);divergence_deg;coverage_pct\n500.000,0;9;92,4\n2 000 000;14,5;50\n",
    "wide brackets": CLEAN.replace("height_m", "Height \uff08m\uff09").encode(),
    "numpy's header": b"# height_m,divergence_deg,coverage_pct\n5.0e-01,9.0e+00,9.24e+01\n2.0e+00,1.45e+01,5.0e+01\n",
    "exponent": CLEAN.replace("92.4", "9.24E+01").encode(),
}


@pytest.mark.parametrize("kind", SAVED)
def test_files_as_people_save_them(tmp_path, kind):
    (tmp_path / "m.csv").write_bytes(SAVED[kind])
    assert read_measurements(tmp_path / "m.csv") == [(0.5, 9, 92.4), (2, 14.5, 50)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace("92.4", "0.92").replace(",50", ",0.5"), "line 2: coverage_pct is 0.92 at most.*fraction"),
        (CLEAN.replace("92.4", "92,4"), "line 2: 5 cells under 4 headings.*semicolons"),
        (CLEAN.replace(",50", ",n/a"), "line 3: coverage_pct = n/a"),
        (CLEAN.replace(",50", ","), "line 3: coverage_pct = an empty cell"),
        (CLEAN.replace(",50", ",150"), "line 3: coverage_pct = 150"),
        (CLEAN.replace("note", "Height m"), "line 1: the column height_m is repeated"),
        (CLEAN.replace("divergence_deg", "angle"), "line 1: the header has height_m, angle.*divergence_deg"),
        (CLEAN.replace("Büro", '"Büro'), "line 3.*quote"),
        (CLEAN.replace("divergence_deg", "FWHM (deg)"), r"FWHM \(deg\) looks like divergence_deg.*width_scale=0.8493"),
        (CLEAN.replace("divergence_deg", "Divergence (full angle)"), "width_scale=0.5"),
        (CLEAN.replace("height_m", "height"), "line 2: height = 0.5: the column has no unit"),
        (CLEAN.replace("height_m", "Height (mm)").replace("\n2,", '\n"1,500",'), "line 3.*may mark thousands"),
        (CLEAN.replace("note", "Height (cm)").replace("Büro", "70"), "line 2: height_m is repeated.*differs"),
        (CLEAN + "1.25,11.75,71.2,Average\n", "line 4: 'Average' seems to sum up the other rows"),
        (CLEAN.replace("92.4", "92.4%").replace(",50", ",0.5"), "line 3.*fraction"),
        (CLEAN.splitlines()[0], "no rows"),
        ("PK\x03\x04", "workbook"),
    ],
)
def test_what_is_ambiguous_is_named(tmp_path, text, message):
    (tmp_path / "m.csv").write_text(text)
    with pytest.raises(InputError, match=f"m.csv.*{message}"):
        read_measurements(tmp_path / "m.csv")


def test_a_direction_can_be_a_vector(tmp_path):
    (tmp_path / "b.csv").write_text("x_m;dir_x;dir_y;dir_z;power_w\n0,1;0;2;-2;\n0;0;0;-1;0,002\n")
    assert read_beams(tmp_path / "b.csv") == [
        {"x_m": 0.1, "tilt_deg": 45, "azimuth_deg": 90},
        {"x_m": 0, "tilt_deg": 0, "azimuth_deg": 0, "power_w": 0.002},
    ]
    (tmp_path / "b.csv").write_text("tilt_deg,azimuth_deg,power_w\n0,0,1\n5,0,-1\n")
    with pytest.raises(InputError, match="line 3: power_w = -1"):
        read_beams(tmp_path / "b.csv")
    (tmp_path / "b.csv").write_text("tilt_deg,azimuth_deg,x_m\n0,0,1\n5,0,\n")
    with pytest.raises(InputError, match="line 3: x_m is empty"):
        read_beams(tmp_path / "b.csv")


def test_the_content_of_a_beams_file_counts_and_not_its_name(tmp_path):
    def run(name, text):
        (tmp_path / name).write_text(text)
        (tmp_path / "c.yaml").write_text(f"array: {{beams: {name}}}")
        return quick(tmp_path / "c.yaml", tmp_path / "runs").results["scenario_id"][0]

    first = run("a.csv", "tilt_deg,azimuth_deg\n10,0\n")
    assert run("b.csv", "Azimuth deg;Tilt deg\n0;10,0\n") == first != run("a.csv", "tilt_deg,azimuth_deg\n11,0\n")


def test_a_power_in_milliwatts_gives_the_eye_margin_of_that_power(tmp_path):
    def margin_db(array):
        config = {"array": array, "beam": {"wavelength_nm": 850}, "heights_m": 1, "divergences_deg": 5}
        return quick(config, tmp_path).results["eye_margin_db"].item()

    (tmp_path / "b.csv").write_text("tilt_deg,azimuth_deg,Power (mW)\n0,0,100\n")
    at_10_mw = margin_db({"beams": [{"tilt_deg": 0, "azimuth_deg": 0}]})
    assert margin_db({"beams": tmp_path / "b.csv"}) == pytest.approx(at_10_mw - 10)


@given(
    st.integers(1, 999),
    st.sampled_from([("W", -4), ("mW", -1), ("uW", 2), ("µW", 2)]),
    st.sampled_from(["Power ({})", "POWER [{}]", "power_{}", "Power / {}", "Power in {}", "power {}", "row", "cell"]),
    st.sampled_from(";\t|"),
    st.sampled_from(".,"),
)
def test_any_spelling_of_a_column_gives_the_same_beams(tmp_path, digits, unit_and_exponent, style, delimiter, mark):
    unit, exponent = unit_and_exponent
    cell = f"{float(f'{digits}e{exponent}'):.4f}".replace(".", mark)
    rows = [["Tilt (rad)", "azimuth°", "x_mm", style.format(unit)], [repr(math.pi / 6), "90", "-25", cell]]
    if style == "row":
        rows = [[*rows[0][:3], "Power"], ["", "", "", unit], rows[1]]
    elif style == "cell":
        rows = [[*rows[0][:3], "power_w"], [*rows[1][:3], f"{cell} {unit}"]]
    (tmp_path / "b.csv").write_text("\n".join(map(delimiter.join, rows)), encoding="utf-8")
    expected = {"tilt_deg": 30, "azimuth_deg": 90, "x_m": -0.025, "power_w": float(f"{digits}e-4")}
    assert read_beams(tmp_path / "b.csv") == [expected]


@pytest.mark.parametrize(
    ("heading", "cell", "power_w"), [("power_mw", "2", 0.002), ("Power (dBm)", "20", 0.1), ("powerW", "2", 2)]
)
def test_other_units_of_power(tmp_path, heading, cell, power_w):
    (tmp_path / "b.csv").write_text(f"tilt_deg,azimuth_deg,{heading}\n0,0,{cell}\n")
    assert read_beams(tmp_path / "b.csv")[0]["power_w"] == power_w


@pytest.mark.parametrize(
    ("ending", "message"),
    [
        ("power\n0,0,100", "power = 100: the column has no unit"),
        ("Power (MW)\n0,0,100", r"Power \(MW\): MW is ambiguous"),
        ("Power (mA)\n0,0,100", r"Power \(mA\) looks like power_w"),
        ("Optical power (mW)\n0,0,100", "looks like power_w"),
        ("Leistung [mW]\n0,0,100", "looks like power_w"),
        ("powr\n0,0,100", "powr looks like power_w"),
        ("X offset (mm)\n0,0,100", "looks like x_m"),
        ("Power (W)\ndeg,deg,mW\n0,0,100", "line 2.*the unit under it is mW"),
        ("power_w\ndeg,deg,mm\n0,0,100", "line 2.*must be a power"),
    ],
)
def test_a_column_that_looks_like_ours_is_never_passed_over(tmp_path, ending, message):
    (tmp_path / "b.csv").write_text(f"tilt_deg,azimuth_deg,{ending}\n")
    with pytest.raises(InputError, match=message):
        read_beams(tmp_path / "b.csv")


def test_other_columns_are_named_as_unused(tmp_path, caplog):
    (tmp_path / "b.csv").write_text(",tilt_deg,azimuth_deg,power_w,Power error (mW),Wavelength (nm),\n7,0,0,1,5,850,\n")
    assert read_beams(tmp_path / "b.csv") == [{"tilt_deg": 0, "azimuth_deg": 0, "power_w": 1}]
    assert caplog.messages[0].endswith("b.csv: unused columns: number 1, Power error (mW), Wavelength (nm)")


def test_a_bare_cell_among_cells_with_units_gets_a_warning(tmp_path, caplog):
    (tmp_path / "b.csv").write_text("tilt_deg,azimuth_deg,power_w\n0°,0,5 mW\n9,0,2\n", encoding="utf-8")
    assert [beam["power_w"] for beam in read_beams(tmp_path / "b.csv")] == [0.005, 2]
    (warning,) = caplog.messages
    assert "cells of power_w without a unit" in warning


@pytest.mark.parametrize("cell", ["nan", "-inf", "#DIV/0!"])
def test_a_first_row_that_went_wrong_is_not_taken_for_units(tmp_path, cell):
    (tmp_path / "b.csv").write_text(f"dir_x,dir_y,dir_z\n{cell},{cell},{cell}\n0,0,-1\n")
    with pytest.raises(InputError, match=r"line 2: dir_x = .*must be a finite number"):
        read_beams(tmp_path / "b.csv")
