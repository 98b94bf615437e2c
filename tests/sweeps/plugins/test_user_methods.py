"""A user's own module:function as the method."""

import shutil

from polars.testing import assert_frame_equal

from support import DATA, quick


def test_a_users_method_is_swept_and_its_source_counts(tmp_path):
    shutil.copy(DATA / "trouble.py", tmp_path / "mine.py")
    (tmp_path / "c.yaml").write_text(
        "{method: 'mine:search', seeds: 3, sweep: {product: {method_options.tries: [2, 20]}}}"
    )
    first = quick(tmp_path / "c.yaml", tmp_path / "a")
    assert first.summary.select("method_options", "evaluations").rows() == [('{"tries": 2}', 8), ('{"tries": 20}', 80)]
    assert first.summary["gap_pct"][0] > 0 == first.summary["gap_pct"][1]
    assert_frame_equal(quick(tmp_path / "c.yaml", tmp_path / "b").results, first.results)
    with (tmp_path / "mine.py").open("a") as file:
        file.write("def search(env, seed, tries): return [7.5] * 4\n")
    edited = quick(tmp_path / "c.yaml", tmp_path / "a")
    assert edited.manifest["computed"] == 6 and set(edited.results["divergence_deg"]) == {7.5}
