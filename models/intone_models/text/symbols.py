"""The phoneme alphabet: one token for each character of eSpeak NG's IPA, and punctuation."""

from intone_models.errors import InputError

BOUNDARY = "$"
PUNCTUATION = ".,!?;:—…"
_IPA_LETTERS = "".join(map(chr, range(0x250, 0x2A9))) + "æçðøħŋœβθχᵻäõũ"
MODIFIERS = "ˈˌːˑʰʲʷˠˤ˞ʼ\u0303\u0329\u032a\u032f\u031d\u031e\u030a\u0325"

# Checkpoints depend on this order and size. A model that needs other symbols sets its own.
SYMBOLS = BOUNDARY + " " + PUNCTUATION + "abcdefghijklmnopqrstuvwxyz" + _IPA_LETTERS + MODIFIERS


def to_tokens(phonemes: str, symbols: str = SYMBOLS) -> list[int]:
    """Token ids, between two boundary tokens that stand for the silence at each end."""
    if unknown := sorted(set(phonemes) - set(symbols)):
        raise InputError(f"the phonemes {' '.join(unknown)} are not in the model's alphabet")
    return [symbols.index(symbol) for symbol in BOUNDARY + phonemes + BOUNDARY]
