# `ray up cluster.yaml` starts this cluster on AWS. Fill in each REPLACE; docs/reference/clusters.md explains.
cluster_name: intone
# `ray up` gives the cluster your RAY_AUTH_TOKEN, or makes one in ~/.ray/auth_token.
auth_mode: token
max_workers: 24
upscaling_speed: 2.0
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-1
  # No node has a public address, so run `ray up` inside the VPC or through a VPN.
  use_internal_ips: true
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

docker:
  image: REPLACE-IMAGE
  container_name: intone
  pull_before_run: true
  run_options:
    - --env-file /home/ubuntu/intone.env
    - --env AWS_REGION=us-east-1
    - --env INTONE_STORAGE=s3://REPLACE-BUCKET/intone
    - --env MLFLOW_TRACKING_URI=https://REPLACE-MLFLOW
    - --ulimit nofile=65536:65536

initialization_commands:
  # Lines of NAME=VALUE: any password or key. A command that held them would show in the log.
  - >-
    umask 077 && aws secretsmanager get-secret-value --region us-east-1 --secret-id intone
    --query SecretString --output text > /home/ubuntu/intone.env
  - >-
    aws ecr get-login-password --region us-east-1
    | docker login --username AWS --password-stdin REPLACE-REGISTRY

head_node_type: head
available_node_types:
  head:
    # It runs the drivers, which build each model once in memory, and no task.
    resources: {CPU: 0}
    node_config:
      InstanceType: r6i.2xlarge
      <<: &node
        # An Ubuntu Deep Learning Base AMI, which has Docker, NVIDIA's container toolkit and
        # NVIDIA's driver. The driver must be version 580 or later.
        ImageId: REPLACE-AMI
        # Without a group of your own, Ray would make one that opens SSH to the world.
        NetworkInterfaces:
          - DeviceIndex: 0
            SubnetId: REPLACE-PRIVATE-SUBNET
            Groups: [REPLACE-SECURITY-GROUP]
            AssociatePublicIpAddress: false
        MetadataOptions: {HttpTokens: required}
        BlockDeviceMappings:
          - DeviceName: /dev/sda1
            Ebs: {VolumeSize: 200, VolumeType: gp3, Encrypted: true}
      IamInstanceProfile: {Name: REPLACE-HEAD-PROFILE}

  gpu:
    min_workers: 0
    max_workers: 16
    resources: {CPU: 8, GPU: 1}
    # Every node type with GPUs needs these. The launcher adds NVIDIA's runtime, and sizes /dev/shm.
    docker:
      worker_run_options:
        # Without this, NVIDIA's runtime gives the container neither a GPU nor the driver.
        - --env NVIDIA_VISIBLE_DEVICES=all
        # NCCL pins the memory that it shares between GPUs and sends over the network.
        - --ulimit memlock=-1:-1
    node_config:
      <<: *node
      InstanceType: g6.2xlarge
      InstanceMarketOptions: {MarketType: spot}
      IamInstanceProfile: {Name: REPLACE-WORKER-PROFILE}

  data:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      <<: *node
      InstanceType: m6i.4xlarge
      IamInstanceProfile: {Name: REPLACE-WORKER-PROFILE}

# The image has everything, and the launcher's defaults would install another Ray over it.
setup_commands: []
head_setup_commands: []
worker_setup_commands: []

# Change a running cluster with `ray up --no-restart`.
head_start_ray_commands:
  - >-
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray start --address=$RAY_HEAD_IP:6379
