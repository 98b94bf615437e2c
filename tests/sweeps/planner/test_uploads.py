"""Pictures keep their look and nothing else, and a drawing in doubt can be settled from the page."""

import io

import numpy as np
import plans
import pytest
from PIL import Image

from sweeps.errors import InputError
from sweeps.planner.uploads import DrawingChoice, plain_picture, room_in, rooms_in


def file_of(picture, kind, **options):
    file = io.BytesIO()
    picture.save(file, kind, **options)
    return file.getvalue()


GREY = Image.new("L", (40, 20), 100)
SIDEWAYS = Image.Exif()
SIDEWAYS[0x0112] = 6


@pytest.mark.parametrize(
    ("content", "size"),
    [
        (file_of(GREY.convert("CMYK"), "JPEG"), (40, 20)),
        (file_of(GREY.convert("P"), "GIF"), (40, 20)),
        (file_of(Image.fromarray(np.full((20, 40), 100 * 257, np.uint16)), "TIFF"), (40, 20)),
        (file_of(GREY, "JPEG", exif=SIDEWAYS), (20, 40)),
        (file_of(GREY.resize((8192, 20)), "PNG") + b"<script>", (4096, 10)),
    ],
    ids=["print", "palette", "16 bits", "phone", "wide"],
)
def test_a_picture_is_kept_as_it_looks(tmp_path, content, size):
    found = plain_picture(content, tmp_path)
    kept = tmp_path / found["file"]
    with Image.open(kept) as picture:
        assert picture.size == found["pixels"] == size and not picture.info
        assert picture.getpixel((3, 3)) == pytest.approx((100, 100, 100, 255), abs=2)
    assert b"script" not in kept.read_bytes()


@pytest.mark.parametrize(
    ("content", "cause"), [(b"", "no whole picture"), (file_of(GREY, "BMP")[:-300], "no whole"), (b"%PDF-1.7", "PDF")]
)
def test_what_is_no_picture_is_refused(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        plain_picture(content, tmp_path)


def test_a_drawing_with_unknown_layers_is_settled_by_ticking_one(tmp_path):
    sheet = plans.Sheet("mm", stated="mm")
    sheet.polyline([(0, 0), (5, 0), (5, 3), (0, 3)], "L1")
    sheet.polyline([(1, 1), (2, 1), (2, 2)], "L2")
    sheet.save(tmp_path / "upload.dxf")
    choice = DrawingChoice(tmp_path / "upload.dxf", "mine.dxf", (), None, None)
    found = rooms_in(choice)
    assert found["layers"] == ["L1", "L2"] and found["rooms"] == []
    assert "“Wall layers”" in found["doubt"] and "--" not in found["doubt"] and "upload" not in found["doubt"]
    choice = choice._replace(layers=("L1",))
    settings, _ = room_in(choice, (4, 2))
    assert sorted(settings["room"]["outline_m"]) == [[0, 0], [0, 3], [5, 0], [5, 3]]
    with pytest.raises(InputError, match=r"^That place lies outside"):
        room_in(choice, (9, 9))
