"""English times of day, durations and ratios."""

from intone_models.text.normalisation.english.numbers import cardinal, pair
from intone_models.text.normalisation.patterns import (
    ALONE,
    END,
    Match,
    any_of,
    follows,
    full_stop,
    letters,
    precedes,
)
from intone_models.text.traced import Traced

_ZONES = "EST EDT CST CDT MST MDT PST PDT GMT UTC BST CET CEST IST JST ET PT CT"
_HALF = r"(?: ?(?P<half>[apAP])\.? ?[mM](?:\.|\b))"
_DOTTED_ZONES = any_of([".".join(zone) for zone in _ZONES.split() if len(zone) == 3])
_ZONE = rf"(?: ?(?P<zone>(?i:{any_of(_ZONES)}|{_DOTTED_ZONES}))\b|(?<=\d)(?P<utc>Z)\b)?"
_BEFORE_A_TIME = r"(?i:\b(?:at|by|until|till|from|since|before|after|is|was|around)) "


def rewrite(text: Traced) -> Traced:
    start = rf"{ALONE}(?<!\d:)"
    clock = r"(?P<hour>[012]?\d)(?:[:.](?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d))?)?"
    text = text.sub(f"{start}{clock}{_HALF}{_ZONE}", _time)
    clock = r"(?P<hour>\d\d?):(?P<minute>[0-5]\d)(?::(?P<second>[0-5]\d)(?:\.000)?)?"
    text = text.sub(rf"{start}{clock}{_ZONE}{END}(?!:\d)", _time)
    race = rf"{start}(\d\d?):([0-5]\d\.\d{{1,3}}){END}"
    text = text.sub(
        race, lambda m: f"{_counted(int(m[1]), 'minute')} {m[2].removeprefix('0')} seconds"
    )
    return text.sub(r"(?<=\d):(?=\d)", _ratio)


def _ratio(match: Match) -> str:
    """A colon between numbers that are no time: a ratio, or a chapter and its verse."""
    is_verse = follows(
        match, r"\b(?:Genesis|Exodus|Psalms?|Matthew|Mark|Luke|John|Romans|Isaiah|Acts) \d+"
    )
    return " " if is_verse else " to "


def _time(match: Match) -> str:
    found = match.groupdict()
    hour, minute, half = int(found["hour"]), found["minute"] or "00", found.get("half")
    if not half and (
        follows(match, r"(?i:ratio|scale|odds)(?: of| is)? ") or precedes(match, " (?:ratio|scale)")
    ):
        return match[0]
    is_clock = half or follows(match, _BEFORE_A_TIME)
    if found["second"] and not is_clock:
        words = _duration(hour, int(minute), int(found["second"]))
    elif hour > 24 and minute == "00":
        words = _counted(hour, "minute")
    elif minute != "00":
        words = f"{cardinal(hour)} {pair(minute)}"
    elif half or precedes(match, r" to \d\d?(?::\d\d)? ?[apAP]\.?[mM]| o'clock| noon"):
        words = cardinal(hour)
    else:
        words = "midnight" if hour in (0, 24) else f"{cardinal(hour)} o'clock"
    if is_clock and (second := int(found["second"] or 0)):
        words += f" and {_counted(second, 'second')}"
    if half:
        words += f" {half.upper()} M"
    if zone := found["zone"] or (found["utc"] and "UTC"):
        words += " " + letters(zone.replace(".", ""))
    names_a_day = precedes(match, r" (?:[A-Z][a-z]+day|Eastern|Central|Pacific|Mountain)\b")
    is_bare = match[0].endswith(".") and match[0][-3:-2] != "."
    return words + ("." if is_bare else full_stop(match) * (not names_a_day))


def _counted(count: int, noun: str) -> str:
    return f"{cardinal(count)} {noun}{'s' * (count != 1)}"


def _duration(hours: int, minutes: int, seconds: int) -> str:
    hours_and_minutes = f"{_counted(hours, 'hour')} {_counted(minutes, 'minute')}"
    return f"{hours_and_minutes} and {_counted(seconds, 'second')}"
