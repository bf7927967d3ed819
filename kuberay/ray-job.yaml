# A training job on a cluster of its own. Fill in each REPLACE; docs/reference/clusters.md explains.
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: intone-train
spec:
  # Every retry has the same --job-id, and so goes on with the run. A new id starts a new run.
  entrypoint: >-
    intone supervise -- train oscilla-paper --data s3://REPLACE-BUCKET/shards --name voice
    --workers 8 --min-workers 4 --job-id voice-1
  runtimeEnvYAML: |
    env_vars:
      RAY_JOB_STOP_WAIT_TIME_S: "600"
  # This many new clusters, should the head be lost.
  backoffLimit: 3
  shutdownAfterJobFinishes: true
  ttlSecondsAfterFinished: 600
  rayClusterSpec:
    rayVersion: "2.61.0"
    authOptions: {mode: token}
    enableInTreeAutoscaling: true
    headGroupSpec:
      rayStartParams: {num-cpus: "0"}
      template:
        spec:
          containers:
            - name: ray-head
              image: &image REPLACE-IMAGE
              envFrom: &secrets
                - secretRef: {name: intone}
              env:
                - {name: INTONE_STORAGE, value: "s3://REPLACE-BUCKET/intone"}
                - {name: MLFLOW_TRACKING_URI, value: "https://REPLACE-MLFLOW"}
                # The groups below at their largest, which Ray does not tell a job.
                - name: INTONE_NODE_TYPES
                  value: "[{CPU: 7, GPU: 1, nodes: 8}, {CPU: 15, nodes: 4}]"
              resources:
                requests: {cpu: "4", memory: 32Gi}
                limits: {cpu: "4", memory: 32Gi}
    workerGroupSpecs:
      - groupName: gpu
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            # For spot instances, add your provider's nodeSelector. The nodes need NVIDIA's driver
            # 580 or later, and `runtimeClassName: nvidia` if that is not their default runtime.
            # The device plugin sets NVIDIA_VISIBLE_DEVICES, and KubeRay mounts /dev/shm.
            tolerations:
              - {key: nvidia.com/gpu, operator: Exists, effect: NoSchedule}
            terminationGracePeriodSeconds: 120
            containers:
              - name: ray-worker
                image: *image
                envFrom: *secrets
                resources:
                  requests: {cpu: "7", memory: 28Gi, nvidia.com/gpu: "1"}
                  limits: {cpu: "7", memory: 28Gi, nvidia.com/gpu: "1"}
      - groupName: data
        replicas: 0
        minReplicas: 0
        maxReplicas: 4
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                envFrom: *secrets
                resources:
                  requests: {cpu: "15", memory: 56Gi}
                  limits: {cpu: "15", memory: 56Gi}
