# For `serve deploy serve.yaml` on your cluster, or `intone serve --config serve.yaml`.
# docs/reference/settings.md lists every key, and docs/reference/serving.md explains their use.
http_options:
  # 0.0.0.0 needs an API key: `api_key_file` below, or INTONE_API_KEY on the cluster's nodes.
  host: 127.0.0.1
  port: 8000

applications:
  - name: intone
    route_prefix: /
    import_path: intone_serve.graph:build
    args:
      models:
        - starter
        # A registered name follows its champion. An entry can override any key of `synthesiser`:
        # - {ref: kokoro, gpus: 0.25, max_replicas: 8}
        # A markup model replaces ssml-starter. Its entry can override any key of `markup`:
        # - {ref: my-cascade, gpus: 0.5}
        # A CLSP model replaces style-starter. Its entry can override any key of `style`:
        # - my-clsp
      # api_key_file: /run/secrets/intone-keys
      ingress: {min_replicas: 1, max_replicas: 2, target_requests: 16}
      front_end: {min_replicas: 1, max_replicas: 2, target_requests: 4}
      synthesiser: {min_replicas: 1, max_replicas: 4, target_requests: 4, cpus: 1, gpus: 0}
      markup: {min_replicas: 1, max_replicas: 2, target_requests: 4}
      style: {min_replicas: 1, max_replicas: 2, target_requests: 4}
      limits: {characters: 4096, break_seconds: 120, output_seconds: 1800, queue: 32}
