"""CLSP: speech and captions of its style in one space.

From "Towards Fine-Grained and Multi-Granular Contrastive Language-Speech Pre-training" (Yang et
al., 2026). docs/models/style.md lists where this departs from the paper.
"""

from pathlib import Path

KIND = "clsp"
STARTER = Path(__file__).parent / "starter"
# The key on the card of the authors' own model, and the folder that holds it.
RELEASED = "released"
RATE = 16_000
SHORTEST_SECONDS, LONGEST_SECONDS = 0.1, 120.0
TRUST_VARIABLE = "INTONE_TRUST_REMOTE_CODE"
TRUST_ADVICE = f"if you trust it, set {TRUST_VARIABLE}=1"
