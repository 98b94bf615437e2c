"""Only the page gets in, and it reaches nothing beyond its config. These go over a real socket."""

import io
import json
import os
import sys
from contextlib import closing
from http.client import HTTPConnection
from urllib.parse import urlencode, urlsplit

import pytest
from PIL import Image

from browsers import link_of
from support import Command, free_port, wait_for
from sweeps.planner.serving import serving

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("planner guards")]

CONFIG = "zones: desks.csv\nmetrics: mine:score\nheights_m: 1\n"


def request(link, path="", body=None, **headers):
    """Ask as the page does, but for the given headers. One that is None is left out."""
    address = urlsplit(link)
    headers = {"Host": address.netloc, "Origin": None if body is None else f"http://{address.netloc}"} | headers
    with closing(HTTPConnection(address.netloc, timeout=200)) as connection:
        given = {name: value for name, value in headers.items() if value is not None}
        connection.request("GET" if body is None else "POST", address.path + path, body, given)
        response = connection.getresponse()
        return response.status, response.read(), response.headers


def ask(link, action, **arguments):
    status, body, _ = request(link, f"api/{action}", json.dumps(arguments))
    return json.loads(body) | {"status": status}


def with_text(link, text):
    return ask(link, "edit", mark=ask(link, "standing")["mark"], edit={"of": "text", "text": text})


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guards")
    (folder / "room.yaml").write_text(CONFIG)
    (folder / "desks.csv").write_text("name,x_m,y_m,length_m,width_m\ndesk,1,1,2,1\n")
    (folder / "secret.csv").write_text("name,x_m,y_m,length_m,width_m\nhunter2,1,1,2,1\n")
    for module in ("mine", "other"):
        (folder / f"{module}.py").write_text("open(__file__ + '.ran', 'w')\ndef score(*_): return {}\n")
    return folder


@pytest.fixture(scope="module")
def served(folder):
    with serving(str(folder / "room.yaml"), 0) as served:
        yield served


@pytest.fixture
def link(served):
    with_text(served.link, CONFIG)
    return served.link


def test_every_path_wants_the_token(link):
    root = link.rsplit("/", 2)[0] + "/"
    token = link.split("/")[-2]
    assert len(token) >= 32
    assert request(link)[0] == request(link, "main.js")[0] == request(link, "api/plan", "{}")[0] == 200
    for path in ("", "main.js", f"{token[:-1]}/", f"{token}x/", "%C3%A9/", f"x/../{token}/", f"?{token}"):
        assert request(root, path)[0] == request(root, f"{path}api/plan", "{}")[0] == 403


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "rebound.example"},
        {"Host": "127.0.0.1:1", "Origin": "http://127.0.0.1:1"},
        {"Origin": "http://rebound.example"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
    ],
)
def test_another_host_or_origin_is_refused_with_the_token(link, headers):
    assert request(link, **headers)[0] == request(link, "api/plan", "{}", **headers)[0] == 403


def test_a_change_needs_an_origin_and_a_post(link):
    assert request(link, "api/save", "{}", Origin=None)[0] == 403
    assert request(link, "api/save")[0] in (404, 405)


def test_every_reply_has_the_policy_and_no_cookie(link):
    for _, _, headers in (request(link), request(link, "none"), request(link, Host="x"), request(link, "api/edit", "")):
        policy = headers["Content-Security-Policy"]
        assert "default-src 'none'" in policy and "frame-ancestors 'none'" in policy and "unsafe" not in policy
        assert headers["X-Content-Type-Options"] == "nosniff" and "Set-Cookie" not in headers
        assert "Access-Control-Allow-Origin" not in headers


@pytest.mark.parametrize("path", ["../guard.py", "%2e%2e/guard.py", "backdrop/draft.json", "backdrop/..%2flock"])
def test_no_other_file_is_served(link, path):
    assert request(link, path)[0] in (400, 404)


@pytest.mark.parametrize(
    "text",
    [
        "zones: secret.csv",
        "zones: [desks.csv, secret.csv]",
        "zones: ./desks.csv",
        "obstacles.boxes: secret.csv",
        "room: {outline_m: secret.csv}",
        "beam: {pattern: secret.csv}",
        "receiver: {part: room.yaml}",
        "motion: {trace: secret.csv}",
        "lens_table: {policy: secret.csv}",
        "sweep: {product: {zones: [secret.csv]}}",
        "sweep: {zip: {array: [{beams: secret.csv}]}}",
        "tune.space.zones.choices: [secret.csv]",
        "dynamics: {changes: [{at_episode: 1, set: {obstacles.boxes: secret.csv}}]}",
        "description: &name secret.csv\nzones: *name",
        "description: \u200b\"a\nname: '\"\nmetrics: other:score #'",  # A file is read without that character.
        "method: other:score",
        "metrics: [mine:score, other:score]",
        "description: other:score\nsweep: {product: {metrics: [other:score]}}",
        "design: {space: {method: [other:score]}}",
        "method_options: {log: secret.csv}",
        "execution: {python_path: elsewhere}",
        "execution: {address: '127.0.0.1:9'}",
        "tracking: {uri: 'sqlite:///other.db'}",
    ],
)
def test_a_new_name_is_not_read_run_or_saved(link, folder, text):
    plan = with_text(link, text)
    assert "may name only" in plan["fault"]["message"]
    look = {"look": {}}
    for action, arguments in (
        ("answer", look),
        ("paper", look | {"name": "plan.pdf"}),
        ("start-design", {}),
        ("save", {}),
    ):
        assert "may name only" in ask(link, action, **arguments)["message"]
    assert "hunter2" not in str(plan) and (folder / "room.yaml").read_text() == CONFIG
    assert not list(folder.glob("*.ran"))


def test_no_edit_of_the_plan_names_a_file_either(link):
    mark = ask(link, "standing")["mark"]
    outline = {"of": "item", "kind": "room", "index": 0, "values": {"outline_m": "secret.csv"}}
    assert "may name only" in ask(link, "edit", mark=mark, edit=outline)["message"]
    assert "may name only" in ask(link, "coarse-map", look={}, edit=outline)["message"]
    for edit in (
        {"of": "control", "key": "receiver.part", "value": "room.yaml"},
        {"of": "control", "key": "metrics", "value": "other:score"},
        {"of": "preset", "name": "../secret"},
    ):
        assert ask(link, "edit", mark=mark, edit=edit)["status"] == 400
    assert ask(link, "standing")["mark"] == mark


def test_the_names_on_disk_are_used_and_no_function_is_run_for_the_page(link, folder):
    assert [zone["name"] for zone in ask(link, "answer", look={})["zones"]] == ["desk"]
    assert not list(folder.glob("*.ran"))


def test_a_design_that_is_refused_says_why(link, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    mark = ask(link, "start-design")["mark"]
    wait_for(lambda: ask(link, "standing")["design"]["state"] != "running")
    standing = ask(link, "standing")
    assert standing["design"]["lines"][0].startswith("require: is empty") and standing["mark"] == mark


def test_an_edit_of_an_older_text_is_refused(link):
    assert "changed meanwhile" in ask(link, "edit", mark="0", edit={"of": "text", "text": ""})["message"]


@pytest.mark.parametrize(
    "body", ["", "[]", '{"look": 1}', '{"look": {}, "point_m": [NaN, 0]}', '{"look": {}, "point_m": [0, 0], "x": 1}']
)
def test_a_malformed_request_is_named(link, body):
    status, reply, _ = request(link, "api/budget", body)
    assert status == 400 and json.loads(reply)["message"]


def test_uploads_and_texts_have_limits(link):
    assert "limit of 1 MB" in with_text(link, "#" * 1_000_001)["message"]
    address = f"api/upload-picture?{urlencode({'with': '{}'})}"
    assert request(link, "api/edit", bytes(2_000_001))[0] == request(link, address, bytes(50_000_001))[0] == 413
    bomb = io.BytesIO()
    Image.new("1", (8000, 8000)).save(bomb, "PNG")
    assert b"60 million pixels" in request(link, address, bomb.getvalue())[1]


def test_work_over_the_limit_is_ended_and_the_next_is_done(link, monkeypatch):
    with_text(link, "grid: {sampling: area, samples: 5000000}\narray: {size: 300}\nlink: {serving_beams: 99}")
    with monkeypatch.context() as patch:
        patch.setattr("sweeps.planner.workers.MOST_WORK_S", 0.5)
        assert "limit of 0.5 s" in ask(link, "answer", look={})["message"]
    with_text(link, CONFIG)
    assert ask(link, "answer", look={})["coverage"]


def test_the_browser_is_given_a_link_that_works_once(tmp_path):
    opener = tmp_path / "browser"
    opener.write_text(f"#!{sys.executable}\nimport sys\nopen('opened', 'w').write(sys.argv[1])\n")
    opener.chmod(0o700)
    port = free_port()
    with Command("planner", "--port", port, cwd=tmp_path, env=os.environ | {"BROWSER": str(opener)}) as command:
        link = link_of(command)
        opened = wait_for(lambda: (tmp_path / "opened").exists() and (tmp_path / "opened").read_text())
        assert link.startswith(f"http://127.0.0.1:{port}/") and urlsplit(link).path not in opened
        assert request(opened)[2]["Location"] == urlsplit(link).path
        assert request(opened)[0] == 403


def test_bad_starts_are_named(served, folder, cli):
    for words, cause in (
        ([folder / "room.yaml"], "another planner has it open"),
        (["--port", urlsplit(served.link).port], "is in use"),
        ([folder / "desks.csv"], "is no YAML config"),
        (["ofice"], "did you mean office"),
        (["nowhere/room.yaml"], "does not exist"),
    ):
        result = cli("planner", *words, "--no-browser")
        assert result.status == 2 and cause in result.err
