"""Text to SSML, after "Improving French Synthetic Speech Quality via SSML Prosody Control".

Ould Ouali, Sani, Bueno, Dauvet, Horstmann and Moulines (2025).
docs/models/markup.md lists the departures.
"""

from pathlib import Path

STARTER = Path(__file__).parent / "starter"
TAGGER, CASCADE, BERT, BILSTM = KINDS = ("ssml-tagger", "ssml-cascade", "ssml-bert", "ssml-bilstm")
# What is predicted of a phrase: three changes in per cent, and the break after it in milliseconds.
ATTRIBUTES = ("pitch", "rate", "volume", "break")
# A phrase's raw labels, as natural logarithms. The last compares its last word with its others.
LOG_RATIOS = ("pitch", "rate", "volume", "lengthening")
SHORTEST_BREAK_SECONDS = 0.05
MAX_WORDS = 200
