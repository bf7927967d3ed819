# One image for the head, the workers and Serve. PyTorch's wheels bring CUDA's libraries, and the
# container runtime brings the driver, which must be version 580 or later.
FROM python:3.11-slim-bookworm

# Triton compiles its launcher with gcc. Ray's launcher needs ssh and rsync, and KubeRay wget.
RUN apt-get update \
    && apt-get install -y --no-install-recommends g++ openssh-client procps rsync wget \
    && rm -rf /var/lib/apt/lists/*

WORKDIR /opt/intone
COPY pyproject.toml constraints.txt README.md LICENSE ./
# The dependencies have a layer of their own, which a change of code leaves as it is.
RUN pip install --no-cache-dir --constraint constraints.txt uv \
    && uv pip install --system --no-cache --compile-bytecode --constraint constraints.txt \
        --requirement pyproject.toml --extra annotate --extra eval --extra postgres
COPY kernels kernels
COPY models models
COPY platform platform
COPY serve serve
COPY jobs jobs
RUN uv pip install --system --no-cache --compile-bytecode --no-deps .

RUN useradd --create-home --uid 1000 --shell /bin/bash ray
USER 1000
WORKDIR /home/ray
# NVIDIA_VISIBLE_DEVICES is left to whoever starts the container: set here, it would give every GPU
# of a Kubernetes node to pods that asked for none. GKE mounts the driver in /usr/local/nvidia.
ENV RAY_AUTH_MODE=token \
    RAY_USAGE_STATS_ENABLED=0 \
    MLFLOW_DISABLE_TELEMETRY=true \
    ORT_DISABLE_TELEMETRY=1 \
    NVIDIA_DRIVER_CAPABILITIES=compute,utility \
    LD_LIBRARY_PATH=/usr/local/nvidia/lib64
CMD ["intone", "--help"]
