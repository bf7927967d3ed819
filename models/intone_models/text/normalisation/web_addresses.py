"""URLs, e-mail addresses, IP addresses, file names and paths."""

import re
from functools import partial

from intone_models.text.normalisation.cldr import digit_names
from intone_models.text.normalisation.patterns import ALONE, END, Match, any_of, follows, letters
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced

_DOMAINS = any_of(
    "com org net edu gov mil int info biz io ai app dev co tv ly xyz tech cloud uk fr de es ru eu "
    "ca au ch nl jp cn br рф"
)
_EXTENSIONS = any_of(
    "txt md pdf doc docx xls xlsx csv tsv ppt pptx json yaml yml toml xml html htm css js ts py rs "
    "cpp java sh exe zip tar gz png jpg jpeg gif svg mp3 mp4 wav log ini cfg env"
)
_HOST = r"[\w-]{1,63}+(?:\.[\w-]{1,63}+){0,8}"
_PATH = r"[^\s<>\"“”«»()\[\]]{0,2000}(?<![.,;:!?'…—])"
_NEW_WORD = r"(?<![\w.@-])"
_URL = (
    rf"{_NEW_WORD}(?:(?i:[a-z]{{2,8}}://|www\.(?=\w)){_PATH}"
    rf"|(?:[\w-]{{1,63}}+\.){{1,8}}(?:{_DOMAINS}(?:\.[a-z]{{2}})?|{_EXTENSIONS})\b(?![-']\w)"
    rf"(?::\d{{2,5}})?(?:/{_PATH})?)"
)
_EMAIL = (
    rf"(?<![\w.+&%-])(?:mailto:)?\w[\w.+&%-]{{0,63}}@{_HOST}\.[^\W\d_]{{2,24}}\b(?:/\w{_PATH})?"
)
_FILE_PATH = rf"(?<![^\s(\"“])(?:[A-Z]:\\|(?:~|\.\.?)?/(?=[a-z][\w.-]{{0,63}}/\w)){_PATH}"
_QUERY = re.compile(r"\?\w[^=]{0,63}=.*")
_SIGNS = {".": "dot", "-": "dash", "/": "slash", "_": "underscore", ":": "colon", "@": "at"}
# These endings are said as words. Other endings of two letters are spelt.
_WORDS = {"co", "me", "ly", "to", "be", "in"}
_SPELT = {"www", "url", "api", "ftp", "exe", "ini", "usr", "etc"}


def has_query(text: str) -> bool:
    """Whether a URL has a query, which `rewrite` leaves out."""
    return "=" in text and any(_QUERY.search(url[0]) for url in re.finditer(_URL, text))


def rewrite(text: Traced, vocabulary: Vocabulary) -> Traced:
    read = partial(_address, vocabulary)
    if "@" in text.text:
        text = text.sub(_EMAIL, read)
    if re.search(r"\w\.\w|[/\\]\w", text.text):
        text = text.sub(_URL, read).sub(_FILE_PATH, read)
        ip_address = rf"{ALONE}\d{{1,3}}(?:\.\d{{1,3}}){{3}}(?::\d{{2,5}})?{END}"
        text = text.sub(ip_address, partial(_ip_address, vocabulary))
    return text


def _ip_address(vocabulary: Vocabulary, match: Match) -> str:
    parts = match[0].partition(":")[0].split(".")
    is_thousands = vocabulary.family != "en" and all(len(part) == 3 for part in parts[1:])
    if is_thousands or max(map(int, parts)) > 255 or follows(match, r"(?i:version) "):
        return match[0]
    return " ".join(
        digit_names(part, vocabulary.family) if part.isdigit() else vocabulary.words[_SIGNS[part]]
        for part in re.findall(r"\d+|.", match[0])
    )


def _address(vocabulary: Vocabulary, match: Match) -> str:
    address = re.sub(r"(?i)^(?:https?://(?:www\.)?|mailto:)(?=\w)", "", _QUERY.sub("", match[0]))
    parts = re.findall(r"[^\W\d_]+|\d+|.", address.replace("%20", " ").rstrip("/"))
    spoken = []
    for previous, part in zip(["", *parts], parts, strict=False):
        if part in _SIGNS:
            part = vocabulary.words[_SIGNS[part]]
        elif part.isdecimal():
            is_number = part[0] != "0" and re.fullmatch(r"\d\d?|(?:19|20)\d\d", part)
            part = part if is_number else digit_names(part, vocabulary.family)
        elif not part.isalpha():
            part = vocabulary.words.get(part) or vocabulary.signs.get(part, part)
        elif (
            len(part) == 1
            or part.lower() in _SPELT
            or (previous == "." and len(part) == 2 and part.lower() not in _WORDS)
        ):
            part = letters(part)
        spoken.append(part)
    return " ".join(spoken)
