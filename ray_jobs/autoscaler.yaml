# A cluster on AWS for `ray up`. It passes Ray's schema, but has NOT been run on a real cloud.
# Set the region and the instance types, give the head access to your bucket, and see docs/cluster.md.
cluster_name: owcsweep
max_workers: 8
idle_timeout_minutes: 5
provider: {type: aws, region: eu-west-2}
auth: {ssh_user: ubuntu}
docker: {image: "rayproject/ray:2.61.0-py311-cpu", container_name: ray}

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # The head runs the driver and no actors.
    node_config: {InstanceType: m7a.xlarge}
  worker:
    min_workers: 0
    max_workers: 8
    resources: {}
    node_config:
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}  # The work of a node that is taken away is done again elsewhere.

# The dashboard stays on the head's loopback. Reach it with `ray dashboard autoscaler.yaml`.
head_start_ray_commands:
  - ray stop
  - ray start --head --port=6379 --disable-usage-stats --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
