# The plain fields of ray.io/v1 RayJob, with the names, types and values that KubeRay publishes in its CRD API reference
# (docs/reference/api.md of ray-project/kuberay, and Ray's documentation for KubeRay 1.6 and 1.7). Other fields are
# refused here: look one up there before adding it. Pod templates are checked against the schema of Kubernetes.
type: object
additionalProperties: false
required: [apiVersion, kind, metadata, spec]
properties:
  apiVersion: {const: ray.io/v1}
  kind: {const: RayJob}
  metadata: {type: object, required: [name]}
  spec:
    type: object
    additionalProperties: false
    required: [entrypoint, rayClusterSpec]
    properties:
      activeDeadlineSeconds: {type: integer}
      backoffLimit: {type: integer}
      entrypoint: {type: string}
      jobId: {type: string}
      runtimeEnvYAML: {type: string}
      shutdownAfterJobFinishes: {type: boolean}
      suspend: {type: boolean}
      ttlSecondsAfterFinished: {type: integer}
      rayClusterSpec:
        type: object
        additionalProperties: false
        required: [headGroupSpec]
        dependentRequired: {authOptions: [rayVersion]}  # The operator checks this.
        properties:
          authOptions:
            type: object
            additionalProperties: false
            properties:
              mode: {enum: [disabled, token]}
          enableInTreeAutoscaling: {type: boolean}
          rayVersion: {type: string}
          headGroupSpec:
            type: object
            additionalProperties: false
            required: [template]
            properties:
              enableIngress: {type: boolean}
              rayStartParams: {type: object, additionalProperties: {type: string}}
              template: {type: object}
          workerGroupSpecs:
            type: array
            items:
              type: object
              additionalProperties: false
              required: [groupName, template]
              properties:
                groupName: {type: string}
                idleTimeoutSeconds: {type: integer}
                maxReplicas: {type: integer}
                minReplicas: {type: integer}
                numOfHosts: {type: integer}
                replicas: {type: integer}
                rayStartParams: {type: object, additionalProperties: {type: string}}
                template: {type: object}
