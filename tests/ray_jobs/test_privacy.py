"""A local run stays on loopback by itself, and gives what the in-process executor gives."""

import os
import socket
import sys
from contextlib import suppress

import psutil
import pytest
from polars.testing import assert_frame_equal

import sweeps
from support import BARE, Command, quick, wait_for

OVERRIDES = ["array.size=8,12", "seeds=30", "divergences_deg.step=0.5", "grid.samples=3000", "tracking.max_runs=5"]


@pytest.fixture(scope="module")
def inline(tmp_path_factory):
    return quick("rooms", tmp_path_factory.mktemp("inline"), overrides=OVERRIDES)


@pytest.mark.parametrize(("workers", "flags"), [(1, BARE), (2, [])])
def test_a_local_run(tmp_path, inline, workers, flags):
    (home := tmp_path / "home").mkdir()
    addresses = set()

    def has_ended():
        for process in command.processes():
            with suppress(psutil.Error):
                for each in process.net_connections():
                    addresses.update(
                        (end.ip.removeprefix("::ffff:"), each.status) for end in (each.laddr, each.raddr) if end
                    )
        return command.process.poll() is not None

    with socket.create_server(("127.0.0.1", 0)) as proxy:
        names = ("http_proxy", "https_proxy", "HTTP_PROXY", "HTTPS_PROXY")
        env = dict.fromkeys(names, f"http://127.0.0.1:{proxy.getsockname()[1]}")
        env |= {"HOME": str(home), "PATH": os.environ["PATH"], "MPLCONFIGDIR": os.environ["MPLCONFIGDIR"]}
        env |= {"PYTHONDONTWRITEBYTECODE": "1"} if sys.dont_write_bytecode else {}
        with Command("run", "rooms", *OVERRIDES, "--workers", workers, *flags, cwd=tmp_path, env=env) as command:
            wait_for(has_ended)
            status, _, err = command.result()
            wait_for(lambda: not command.processes(), 10)
        proxy.setblocking(False)
        with pytest.raises(BlockingIOError):
            proxy.accept()

    assert status == 0 and f"Starting Ray with {workers}" in err and "Warning: cannot" not in err, err
    assert ("127.0.0.1", "LISTEN") in addresses and {ip for ip, _ in addresses} <= {"127.0.0.1", "::1"}
    assert list(home.rglob("*")) == []
    ray_run = sweeps.load(tmp_path / "runs/rooms")
    assert (ray_run.manifest["executor"], inline.manifest["executor"]) == ("ray", "inline")
    assert_frame_equal(ray_run.results, inline.results, check_exact=True)
