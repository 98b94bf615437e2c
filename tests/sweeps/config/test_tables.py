"""CSV input."""

import pytest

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
