"""English measures that are no number with a unit's symbol: 5'10", 40°N, 50p and 2M."""

from intone_models.text.normalisation.patterns import ALONE, Match, follows, precedes, table
from intone_models.text.normalisation.units import is_attributive
from intone_models.text.traced import Traced

_AMOUNT = r"\d{1,9}(?:\.\d{1,9})?|(?:\d{1,3} )?\d\d?/\d\d?"
_COMPASS = table("N=north, S=south, E=east, W=west")
_SCALES = table("K=thousand, M|m=million, B=billion, T=trillion")
_COUNTED = r"\+? (?:people|(?!\w*(?:ss|us|is|as)\b)[a-z]+s)\b"


def rewrite(text: Traced) -> Traced:
    text = text.sub(
        r"(?<=\d)° ?(?:(\d\d?)' ?(?:([\d.]{1,6})(?:[\"″]|'') ?)?)?([NSEW])\b", _position
    )
    text = text.sub(rf"{ALONE}(\d\d?)' ?(\d\d?(?:\.\d)?)(?:[\"”″]|''|(?!\w))", _height)
    text = text.sub(rf"{ALONE}({_AMOUNT})(?:[\"”″]|''|'|-?in\b\.?| in\b\.?)(?!\w)", _length)
    text = text.sub(rf"{ALONE}({_AMOUNT})([KMBTm])\b", _scale)
    text = text.sub(rf"{ALONE}([1-9]\d?)p\b(?!\.m)", lambda m: f"{m[1]} pence")
    text = text.sub(rf"{ALONE}(\d\d?)h ?(\d\d?)m\b", lambda m: f"{m[1]} h {m[2]} min")
    text = text.sub(rf"{ALONE}(\d\d?)m ?(\d\d?)s\b", lambda m: f"{m[1]} min {m[2]} s")
    compared = r" (?:[a-z]+er|more|less|as|the)\b"
    text = text.sub(rf"{ALONE}({_AMOUNT})[x×](?={compared})", lambda m: f"{m[1]} times")
    return text.sub(r"\bv(?=\d{1,4}\.\d)", "version ")


def _position(match: Match) -> str:
    parts = zip(match.groups(), ("minutes", "seconds"), strict=False)
    smaller = "".join(f" {amount} {unit}" for amount, unit in parts if amount)
    return f" degrees{smaller} {_COMPASS[match[3]]}"


def _height(match: Match) -> str:
    return f"{match[1]} foot {match[2]}"


def _length(match: Match) -> str:
    mark = match[0][len(match[1]) :]
    if mark.startswith(" in"):
        is_inch = precedes(match, r" (?:long|wide|tall|high|deep|thick|by)\b|[,)]") or (
            mark.endswith(".") and precedes(match, " [a-z]")
        )
        if not is_inch and not follows(match, r"\d (?:ft\.?|by) "):
            return match[0]
    elif _closes_a_quotation(match, mark):
        return match[0]
    forms = ("foot", "feet") if mark == "'" else ("inch", "inches")
    is_one = match[1] == "1" or is_attributive(match) or ("/" in match[1] and " " not in match[1])
    stop = "." * (mark.endswith(".") and precedes(match, "$| [A-Z]"))
    return f"{match[1]} {forms[not is_one]}{stop}"


def _closes_a_quotation(match: Match, mark: str) -> bool:
    openings = {'"': r'(?<![\w.,!?])"[^"]*', "”": "“[^”]*", "'": r"(?<!\w)'(?:[^']|\w'\w)*"}
    if mark not in openings:
        return False
    # A quotation may have begun long before, so a mark that ends a sentence is no unit either.
    ends_sentence = precedes(match, r"$|[.,;?!]")
    is_size = follows(match, r"(?:by|[x×]|\d[\"”']|\d/) ?|\b(?:is|was|of|about|measures) ")
    return follows(match, openings[mark]) or (ends_sentence and not is_size)


def _scale(match: Match) -> str:
    """In "2M users", but not in "a 4K screen", "seat 2B" or "a 100m race"."""
    is_count = precedes(match, _COUNTED) and match[0] not in ("4K", "8K", "3M")
    if match[2] == "m":
        is_count = precedes(match, " (?:people|users|views|viewers|followers|copies|units|homes)")
    elif "." in match[1] or (match[2] in "KM" and len(match[1]) > 1):
        is_count = not follows(match, r"(?i:\b(?:a|seat|room|gate|flat|apartment)) ")
    return f"{match[1]} {_SCALES[match[2]]}" if is_count else match[0]


def slashes(text: Traced) -> Traced:
    """A slash that is not said or that means "or", and other signs among letters."""
    text = text.sub(
        r"\b(?:I/O|A/B|A/C|TCP/IP|AC/DC|UI/UX|CI/CD)\b|\b[A-Z]{1,2}&[A-Z]\b", _without_slash
    )
    text = text.sub(r"(?<=\b[A-G])[#♯](?!\w\w)", " sharp ").sub(r"(?<=\b[A-G])♭", " flat ")
    pairs = r"(?i)\b(?:he/she|his/her|him/her|yes/no|true/false|on/off|pass/fail|sir/madam)\b"
    return text.sub(pairs, lambda m: m[0].replace("/", " or ")).sub(r"(?<=[a-z]{2})\(s\)", "s")


def _without_slash(match: Match) -> str:
    return " ".join(match[0].replace("/", "")).replace("A ", "A-", match[0][0] == "A")
