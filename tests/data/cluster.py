"""A two-node Ray cluster on loopback. It prints its addresses, then adds or removes a node for each line it reads."""

import json
import os
import sys
import tempfile
from pathlib import Path

from ray.cluster_utils import Cluster

# Ray notes the head's address in $RAY_TMPDIR/ray, which it does not create, and which a new machine lacks.
os.environ["RAY_TMPDIR"] = sys.argv[2]
Path(sys.argv[2], "ray").mkdir()

cluster = Cluster(
    initialize_head=True,
    head_node_args={
        "num_cpus": 1,
        "dashboard_port": int(sys.argv[1]),
        "dashboard_agent_listen_port": 0,
        "include_dashboard": True,
        "include_log_monitor": False,
        "no_monitor": True,
        "object_store_memory": 100 * 2**20,
        "temp_dir": sys.argv[2],
    },
)


def add():
    return cluster.add_node(
        num_cpus=1,
        include_log_monitor=False,
        temp_dir=tempfile.mkdtemp(dir=sys.argv[2]),
        dashboard_agent_listen_port=0,
        object_store_memory=100 * 2**20,
    )


node = add()
print("ready", json.dumps(cluster.address), flush=True)
for line in sys.stdin:
    if line.strip() == "add":
        node = add()
    else:
        cluster.remove_node(node, allow_graceful=False)
    print("ready", flush=True)
cluster.shutdown()
