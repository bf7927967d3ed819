"""The GPU back end: Triton kernels, for CUDA and ROCm."""
