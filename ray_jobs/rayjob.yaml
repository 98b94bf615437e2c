# One sweep as a KubeRay RayJob. It has NOT been run on a real cluster, nor checked against KubeRay's schema.
# It needs an image of yours with the owcsweep wheel and s3fs installed, and a secret with the bucket's AWS_* variables.
apiVersion: ray.io/v1
kind: RayJob
metadata: {name: owcsweep}
spec:
  # The cluster is deleted afterwards, so the results must go to a bucket. Applying this again resumes.
  entrypoint: owcsweep run rooms --address auto --workers 16 --out s3://your-bucket/runs
  shutdownAfterJobFinishes: true
  runtimeEnvYAML: |
    env_vars: {NUMBA_NUM_THREADS: "1", POLARS_MAX_THREADS: "1"}
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          containers:
            - name: head
              image: your-registry/owcsweep:1.0.0
              envFrom: [{secretRef: {name: owcsweep-bucket}}]
              resources: {limits: {cpu: "2", memory: 6Gi}}
    workerGroupSpecs:
      - groupName: workers
        replicas: 1
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: your-registry/owcsweep:1.0.0
                resources: {limits: {cpu: "4", memory: 4Gi}}
