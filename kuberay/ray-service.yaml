# The speech API, inside the Kubernetes cluster only. Fill in each REPLACE; docs/reference/clusters.md explains.
apiVersion: ray.io/v1
kind: RayService
metadata:
  name: intone
spec:
  # This has the keys of serve.yaml. It refuses to start unless the secret has an INTONE_API_KEY.
  serveConfigV2: |
    http_options: {host: 0.0.0.0, port: 8000}
    applications:
      - name: intone
        route_prefix: /
        import_path: intone_serve.graph:build
        args:
          models: [voice]
          ingress: {min_replicas: 2, max_replicas: 4, target_requests: 16, cpus: 0.5}
          front_end: {min_replicas: 2, max_replicas: 4, target_requests: 4, cpus: 0.5}
          synthesiser: {min_replicas: 2, max_replicas: 16, target_requests: 4, cpus: 2, gpus: 0}
  rayClusterConfig:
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
              env: &settings
                - {name: MLFLOW_TRACKING_URI, value: "https://REPLACE-MLFLOW"}
                - {name: INTONE_NODE_TYPES, value: "[{CPU: 4, nodes: 10}]"}
              ports:
                - {name: gcs-server, containerPort: 6379}
                - {name: dashboard, containerPort: 8265}
                - {name: serve, containerPort: 8000}
              resources:
                requests: {cpu: "2", memory: 8Gi}
                limits: {cpu: "2", memory: 8Gi}
    workerGroupSpecs:
      - groupName: speech
        replicas: 2
        minReplicas: 2
        maxReplicas: 10
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: ray-worker
                image: *image
                envFrom: *secrets
                env: *settings
                resources:
                  requests: {cpu: "4", memory: 8Gi}
                  limits: {cpu: "4", memory: 8Gi}
