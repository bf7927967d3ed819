"""Rewrite what eSpeak NG misreads in Russian."""

from intone_models.text.stress import with_acutes
from intone_models.text.traced import Traced

_SHORT_FORMS = {r"т\. ?е\.": "то есть", r"т\. ?к\.": "так как", r"т\. ?д\b": "так далее"}
_SYMBOLS = {"<": "меньше", ">": "больше", "&": "и", "*": "звёздочка", "#": "решётка", "№": "номер"}


def rewrite(text: Traced) -> Traced:
    text = text.sub(r"\b\d{1,3}(?: \d{3})+\b", lambda m: m[0].replace(" ", ""))
    text = with_acutes(text)
    text = text.sub(r"(?<!\S)[-−](?=\d)", "минус ")
    for written, spoken in _SHORT_FORMS.items():
        text = text.sub(rf"\b{written}", spoken)
    return text.sub(f"[{''.join(_SYMBOLS)}]", lambda m: f" {_SYMBOLS[m[0]]} ")
