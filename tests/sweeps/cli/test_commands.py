"""What the commands print, and what they load."""

import json
import os
import subprocess
import sys

import pytest

import sweeps
from support import BARE, owcsweep


def test_the_commands(cli, tmp_path):
    assert "0 stored, 0 failed, 11 to compute" in cli("run", "paper", "--dry-run").out
    assert not list(tmp_path.iterdir())
    status, out, _ = cli("run", "paper", "array.size=15,9", *BARE)
    assert status == 0 and "array.size" in out and "room" not in out.split("Methods")[0].split("height\n")[1]
    assert f"2°  {100 * 1473 / 1681:.1f}" in out and "runs/paper" in out and "80 of 80" in out
    assert "11 stored, 0 failed, 11 to compute" in cli("run", "paper", "array.size=15,8", "--dry-run").out
    facts = json.loads(cli("status", "runs/paper", "--json").out)
    assert [facts[name] for name in ("state", "scenarios", "done", "missing")] == ["done", 4, 22, 0]
    assert "did you mean runs/paper?" in cli("status", "runs").err
    assert cli("--version").out == f"owcsweep {sweeps.__version__}\n"


def test_help_loads_no_heavy_library():
    code = """
import atexit, sys, sweeps.cli
atexit.register(lambda: print("Loaded:", *{"numpy", "polars", "pydantic", "ray", "mlflow"} & sys.modules.keys()))
sweeps.cli.main(["--help"])
"""
    printed = subprocess.check_output([sys.executable, "-c", code], text=True)
    assert "Usage" in printed and printed.endswith("Loaded:\n")


@pytest.mark.slow
def test_warnings_about_the_range(cli):
    assert "Warning" not in cli("run", "paper-fit", "grid.sampling=area", "receiver.aperture=disc", *BARE).ok().err
    assert "edge of divergences_deg" in cli("run", "paper-fit", "divergences_deg=[2,3,4]", *BARE).err
    assert "link.bandwidth_hz has no effect" in cli("run", "paper-fit", "link.bandwidth_hz=1e8,1e9", *BARE).err
    assert "No angle covers anything" in cli("run", "paper-fit", "link.noise_w=1", *BARE).err
    assert "require is judged only by" in cli("run", "paper-fit", "require.coverage_pct=90", *BARE).err


@pytest.mark.slow
def test_names_beyond_ascii_work_in_the_c_locale(tmp_path):
    (tmp_path / "küche.yaml").write_text("name: büro\nheights_m: 1", encoding="utf-8")
    c_locale = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0"}
    status, out, _ = owcsweep("run", "küche.yaml", "description=Süd", *BARE, cwd=tmp_path, env=c_locale)
    assert status == 0 and "büro: Süd" in out
    assert (tmp_path / "runs" / "büro" / "results.parquet").exists()

    # A program cannot be restarted, so it is told what to do.
    code = r"import sweeps; sweeps.run({'name': 'b\xfcro'})"
    program = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, env=c_locale, capture_output=True, text=True)
    assert "InputError" in program.stderr and "PYTHONUTF8=1" in program.stderr


def test_an_interruption_waits_for_a_compiled_module_to_load(tmp_path):
    """Matplotlib's font module runs Python code as it loads, and the signal comes at that moment."""
    code = """
import signal, sys, time
from sweeps.cli import program

def at_a_call(frame, event, _):
    loading = frame.f_back.f_locals.get("args", [None])[0] if frame.f_back.f_code.co_name.endswith("removed") else None
    if event == "call" and getattr(loading, "__name__", "") == "matplotlib.ft2font":
        sys.setprofile(None)
        signal.raise_signal(signal.SIGINT)

@program.app.command()
def draw():
    sys.setprofile(at_a_call)
    import matplotlib.ft2font
    time.sleep(5)

program.run_command(["draw"])
"""
    result = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, check=False)
    assert result.returncode == 130, result.stderr
