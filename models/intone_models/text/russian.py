"""Rewrite what eSpeak NG misreads in Russian."""

import re

_SHORT_FORMS = {r"т\. ?е\.": "то есть", r"т\. ?к\.": "так как", r"т\. ?д\b": "так далее"}
_SYMBOLS = {"<": "меньше", ">": "больше", "&": "и", "*": "звёздочка", "#": "решётка", "№": "номер"}


def rewrite(text: str) -> str:
    text = re.sub(r"\b\d{1,3}(?: \d{3})+\b", lambda m: m[0].replace(" ", ""), text)
    # eSpeak places stress by its own rules, and would read a stress mark as "plus".
    text = re.sub(r"\+(?=[аеёиоуыэюя])|\u0301", "", text, flags=re.I)
    text = re.sub(r"(?<!\S)[-−](?=\d)", "минус ", text)
    for written, spoken in _SHORT_FORMS.items():
        text = re.sub(rf"\b{written}", spoken, text)
    return re.sub(f"[{''.join(_SYMBOLS)}]", lambda m: f" {_SYMBOLS[m[0]]} ", text)
