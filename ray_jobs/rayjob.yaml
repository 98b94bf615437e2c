# One sweep as a RayJob, for KubeRay 1.5.1 or newer. It fits KubeRay's schema, but has NOT been run on a real cluster.
# It needs an image of yours with the owcsweep wheel and s3fs installed, and a secret with the bucket's AWS_* variables.
apiVersion: ray.io/v1
kind: RayJob
metadata: {name: owcsweep}
spec:
  # The cluster is deleted afterwards, so the results must go to a bucket.
  # KubeRay never reruns a finished RayJob. To resume or extend the sweep: kubectl replace --force -f rayjob.yaml
  entrypoint: owcsweep run rooms --address auto --workers 16 --out s3://your-bucket/runs
  shutdownAfterJobFinishes: true
  backoffLimit: 2  # Each retry has a new cluster, and resumes from the bucket.
  runtimeEnvYAML: |
    env_vars: {NUMBA_NUM_THREADS: "1", POLARS_MAX_THREADS: "1", RAY_JOB_STOP_WAIT_TIME_S: "120"}
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}  # KubeRay makes the token, without which Ray's head does not start.
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          containers:
            - name: head
              image: your-registry/owcsweep:1.2.0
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
                image: your-registry/owcsweep:1.2.0
                resources: {limits: {cpu: "4", memory: 4Gi}}
