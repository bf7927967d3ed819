"""Each op as its formula reads, in plain PyTorch. The other back ends are tested against it."""
