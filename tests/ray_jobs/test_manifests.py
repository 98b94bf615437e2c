import json
import shlex
from importlib import resources

import jsonschema
import kubernetes_validate
from ray.runtime_env import RuntimeEnv
from ruamel.yaml import YAML

from ray_jobs.staging import stage
from support import DATA


def manifest(name):
    return YAML(typ="safe").load((resources.files("ray_jobs") / name).read_text())


def test_the_autoscaler_config_passes_rays_schema():
    schema = json.loads((resources.files("ray") / "autoscaler/ray-schema.json").read_text())
    jsonschema.validate(manifest("autoscaler.yaml"), schema)


def test_the_ray_job_fits_kuberays_schema_and_its_pods_that_of_kubernetes():
    job = manifest("rayjob.yaml")
    jsonschema.validate(job, YAML(typ="safe").load(DATA / "rayjob-schema.yaml"))
    cluster = job["spec"]["rayClusterSpec"]
    assert cluster["authOptions"] == {"mode": "token"}
    for group in (cluster["headGroupSpec"], *cluster["workerGroupSpecs"]):
        pod = {"apiVersion": "v1", "kind": "Pod", "metadata": {"name": "ray"}} | group["template"]
        kubernetes_validate.validate(pod, kubernetes_validate.utils.latest_version(), strict=True)
    RuntimeEnv(**YAML(typ="safe").load(job["spec"]["runtimeEnvYAML"]))


def test_the_ray_job_runs_a_valid_command(cli, tmp_path):
    program, *words = shlex.split(manifest("rayjob.yaml")["spec"]["entrypoint"])
    assert program == "owcsweep" and cli(*words, "--out", tmp_path, "--dry-run").status == 0


def test_only_source_is_staged(tmp_path):
    for name in ("kit/__init__.py", "kit/sub/a.py", "kit/data.csv", "kit/.env", "kit/.venv/b.py", "one.py", "other.py"):
        (path := tmp_path / ".hidden" / name).parent.mkdir(parents=True, exist_ok=True)
        path.touch()
    stage([tmp_path / ".hidden/kit", tmp_path / ".hidden/one.py"], out := tmp_path / "out")
    assert {str(path.relative_to(out)) for path in out.rglob("*.*")} == {"kit/__init__.py", "kit/sub/a.py", "one.py"}
