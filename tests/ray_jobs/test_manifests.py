import json
import shlex
from importlib import resources

import jsonschema
from ruamel.yaml import YAML

from ray_jobs.staging import stage


def manifest(name):
    return YAML(typ="safe").load((resources.files("ray_jobs") / name).read_text())


def test_the_autoscaler_config_passes_rays_schema():
    schema = json.loads((resources.files("ray") / "autoscaler/ray-schema.json").read_text())
    jsonschema.validate(manifest("autoscaler.yaml"), schema)


def test_the_ray_job_runs_a_valid_command(cli, tmp_path):
    program, *words = shlex.split(manifest("rayjob.yaml")["spec"]["entrypoint"])
    assert program == "owcsweep" and cli(*words, "--out", tmp_path, "--dry-run").status == 0


def test_only_source_is_staged(tmp_path):
    for name in ("kit/__init__.py", "kit/sub/a.py", "kit/data.csv", "kit/.env", "kit/.venv/b.py", "one.py", "other.py"):
        (path := tmp_path / ".hidden" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    stage([tmp_path / ".hidden/kit", tmp_path / ".hidden/one.py"], out := tmp_path / "out")
    assert {str(path.relative_to(out)) for path in out.rglob("*.*")} == {"kit/__init__.py", "kit/sub/a.py", "one.py"}
