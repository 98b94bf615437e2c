"""The head of a Ray cluster on loopback. It carries out an order for each line that it reads: see tests/clusters.py."""

import json
import os
import sys
import tempfile
import time
from pathlib import Path

from ray._raylet import GcsClient
from ray.cluster_utils import Cluster
from ray.core.generated.autoscaler_pb2 import DRAIN_NODE_REASON_PREEMPTION

folder, head_options = sys.argv[1], json.loads(sys.argv[2])

# Ray notes the head's address in $RAY_TMPDIR/ray, which it does not create, and which a new machine lacks.
os.environ["RAY_TMPDIR"] = folder
Path(folder, "ray").mkdir()

small = {"dashboard_agent_listen_port": 0, "include_log_monitor": False, "object_store_memory": 100 * 2**20}
head = small | {"no_monitor": True, "temp_dir": folder} | head_options
cluster = Cluster(initialize_head=True, head_node_args=head)
nodes = {}


def add(cpus, variables):
    node = cluster.add_node(num_cpus=cpus, env_vars=variables, temp_dir=tempfile.mkdtemp(dir=folder), **small)
    nodes[node.node_id] = node
    return node.node_id


def kill(node_id):
    cluster.remove_node(nodes.pop(node_id), allow_graceful=False)


def preempt(node_id):
    deadline_ms = int(time.time() * 1000) + 100
    GcsClient(address=cluster.address).drain_node(node_id, DRAIN_NODE_REASON_PREEMPTION, "spot", deadline_ms)
    time.sleep(0.2)
    kill(node_id)


def raylet(node_id):
    return nodes[node_id].all_processes["raylet"][0].process.pid


print("answer", json.dumps(cluster.address), flush=True)
for line in sys.stdin:
    order, *arguments = json.loads(line)
    print("answer", json.dumps(globals()[order](*arguments)), flush=True)
cluster.shutdown()
