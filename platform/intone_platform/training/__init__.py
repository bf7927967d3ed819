"""The one training loop: Ray Train workers, DeepSpeed engines, and the task that they run."""
