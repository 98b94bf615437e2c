import math

import numpy as np
import pytest
from scipy import stats

import owcsim

#: In mW: through the pupil; then one beam with a FWHM of 2, 4 and 6 degrees, and a half-angle of 8, 10 and 14.
TABLE = {
    850: (0.768, [0.82, 1.53, 2.88, 6.50, 9.94, 19.1]),
    940: (1.162, [1.24, 2.32, 4.36, 9.84, 15.0, 28.9]),
    1550: (9.62, [19.2, 60.2, 129.1, 311, 483, 943]),
}


@pytest.mark.parametrize("wavelength_nm", TABLE)
def test_the_safe_power_of_one_beam(wavelength_nm):
    scene = owcsim.Scene(array={"size": 1}, beam={"wavelength_nm": wavelength_nm})
    angles = [*(fwhm / math.sqrt(2 * math.log(2)) for fwhm in (2, 4, 6)), 8, 10, 14]
    found = [owcsim.eye_safety(scene, angle) for angle in angles]
    assert found[0].limit_w * 1e3 == pytest.approx(TABLE[wavelength_nm][0], rel=0.01)
    assert [each.max_safe_power_w * 1e3 for each in found] == pytest.approx(TABLE[wavelength_nm][1], rel=0.01)
    assert found[0].margin_db == pytest.approx(10 * math.log10(found[0].max_safe_power_w / 0.01))


@pytest.mark.parametrize(("size", "step", "angle"), [(2, 2, 1), (2, 2.5, 0.2), (4, 3, 4), (5, 1.5, 0.5), (40, 0.5, 2)])
def test_neighbours_add_up_wherever_the_pupil_is(size, step, angle):
    """A Gaussian through an offset disc is a non-central chi-squared law. The worst place may be between beams."""
    scene = owcsim.Scene(array={"size": size, "max_angle_deg": step * (size - 1) / 2}, beam={"wavelength_nm": 850})
    axes = (np.arange(size) - (size - 1) / 2) * step
    places = np.linspace(0, step, 41 if size < 10 else 3)
    squares = ((places[:, None] - axes) ** 2)[:, None, :, None] + ((places[:, None] - axes) ** 2)[None, :, None, :]
    shares = stats.ncx2.cdf(4 * (math.degrees(0.035) / angle) ** 2, 2, 4 * squares / angle**2 + 1e-300)
    assert owcsim.eye_safety(scene, angle).pupil_power_w == pytest.approx(
        0.01 * shares.sum(axis=(2, 3)).max(), rel=0.005
    )


def test_nothing_is_claimed_outside_the_formulas():
    with pytest.raises(ValueError, match="700 to 1050"):
        owcsim.Scene(beam={"wavelength_nm": 1310})
    with pytest.raises(ValueError, match="wavelength_nm is not set"):
        owcsim.eye_safety(owcsim.Scene(), 5)
