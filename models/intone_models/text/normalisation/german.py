"""German signs, numbers, money, dates and times."""

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.cldr import digit_names, month_names, spell_out
from intone_models.text.normalisation.continental import CLOCK, NUMBER, Rules, spell_number
from intone_models.text.normalisation.patterns import (
    ALONE,
    Match,
    apart,
    follows,
    next_word,
    precedes,
    table,
)
from intone_models.text.normalisation.roman_numerals import SMALL, value
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced

_VOCABULARY = Vocabulary(
    locale="de",
    words=table("""
        point=Komma, minus=minus, to=bis, per=pro, about=etwa, times=mal, by=mal, dot=Punkt,
        squared=hoch zwei, cubed=hoch drei, power=hoch, number=Nummer, hashtag=Hashtag, at=ät,
        dash=Strich, slash=Schrägstrich, underscore=Unterstrich, colon=Doppelpunkt,
        ratio=zu, price={major} {cents}, periods=Stunde Tag Woche Monat Jahr Person Stück
    """),
    signs={"=": "gleich"}
    | table("""
        <=kleiner als, >=größer als, ≤=kleiner gleich, ≥=größer gleich, ≠=ungleich, ≈=ungefähr,
        +=plus, ±=plus minus, ×=mal, ÷=geteilt durch, √=Wurzel aus, ∞=unendlich, &=und, *=Stern,
        #=Raute, @=ät, %=Prozent, ‰=Promille, °=Grad, /=Schrägstrich, \\=Backslash, ^=Dach, ~=Tilde,
        §=Paragraf, ©=Copyright, №=Nummer, →=nach, $=Dollar, €=Euro, £=Pfund, ¥=Yen, ₽=Rubel
    """),
    currencies=table("EUR=Euro, USD=Dollar, GBP=Pfund, JPY=Yen, RUB=Rubel, CHF=Franken"),
    cents=table("EUR|USD=Cent, CHF=Rappen, GBP=Penny/Pence"),
    scales=table("Tsd.=tausend, Mio|Mio.=Million/Millionen, Mrd|Mrd.=Milliarde/Milliarden"),
    unit_symbols=table(
        "Std=duration-hour, Min=duration-minute, Sek=duration-second, qm=square-meter"
    ),
    unit_names=table("decibel=Dezibel, milliampere-hour=Milliamperestunde/Milliamperestunden"),
)
_ABBREVIATIONS = Abbreviations(
    titles=table("Dr=Doktor, Prof=Professor, St=Sankt"),
    labels=table("Nr=Nummer, S=Seite, Abs=Absatz, Art=Artikel, Abb=Abbildung, Tel=Telefon"),
    leading=table("""
        z. B.|z.B.=zum Beispiel, d. h.|d.h.=das heißt, u. a.|u.a.=unter anderem, ca.=circa,
        bzw.=beziehungsweise, ggf.=gegebenenfalls, inkl.=inklusive, evtl.=eventuell
    """),
    closing=table("usw.=und so weiter, etc.=et cetera, Str.=Straße"),
)
_MONTH = "(?:Januar|Februar|März|April|Mai|Juni|Juli|August|September|Oktober|November|Dezember)"
_WEAK = (
    r"(?i:\b(?:am|im|vom|zum|zur|beim|dem|den|des|seit|ab|bis|\w*eine[mnrs]|ihre[mnrs]|in der)) "
)
_DEFINITE = r"(?i:\b(?:der|die|das)) "


def _date(day: int, month: int, year: str) -> str:
    return f"{day}. {month_names('de')[month - 1]} {year}".strip()


def _ordinals(text: Traced) -> Traced:
    short_date = rf"{ALONE}(3[01]|[12]\d|0?[1-9])\.(1[012]|0?[1-9])\.(?!\d)"
    text = text.sub(short_date, lambda m: _date(int(m[1]), int(m[2]), "") + "." * precedes(m, "$"))
    return text.sub(rf"{ALONE}(\d{{1,3}})\.(?= \w)", _ordinal)


def _ordinal(match: Match) -> str:
    """A dot marks an ordinal after an article or before a month, and else ends a sentence."""
    if precedes(match, " (?:Dann|Danach|Ich|Er|Sie|Es|Wir|Der|Die|Das|Und|Aber)\\b"):
        return match[0]
    if follows(match, _WEAK):
        rules = "ordinal-n"
    elif follows(match, _DEFINITE):
        rules = "ordinal"
    elif precedes(match, f" (?:{_MONTH}|Jahrhundert|Platz|Stock|Tag|Teil)"):
        rules = "ordinal-r"
    else:
        return match[0]
    return spell_out(int(match[1]), "de", rules)


def _words(text: Traced) -> Traced:
    """Streets, and rulers such as "Ludwig XIV."."""
    text = text.sub(r"(?<=[a-zß])str\.(?= \d)", "straße")
    return text.sub(
        rf"(?<=[a-z] )({SMALL})\.(?= [a-z]|,|$)",
        lambda m: (
            f"der {spell_out(value(m[1]), 'de', 'ordinal')}" if follows(m, r"[A-Z]\w+ ") else m[0]
        ),
    )


def _time(match: Match) -> str:
    hours, minutes, seconds = (int(part or 0) for part in match.groups())
    words = f"{'ein' if hours == 1 else hours} Uhr {minutes or ''}".strip()
    return f"{words} und {seconds} Sekunden" if seconds else words


def _times(text: Traced) -> Traced:
    text = text.sub(rf"{ALONE}([012]?\d)[.:]([0-5]\d)() Uhr\b", _time)
    return text.sub(CLOCK, lambda m: _time(m) if not precedes(m, " (?:gew|verl)") else m[0])


def _fraction(match: Match) -> str:
    whole, top, bottom = match[1], int(match[2]), int(match[3])
    if top >= bottom:
        return f"{whole or ''} {top} durch {bottom}"
    name = "halb" if bottom == 2 else spell_out(bottom, "de", "ordinal") + "l"
    return f"{whole or ''} {'ein' if top == 1 else top} {name}".strip()


def _number(match: Match) -> str:
    def whole(number: int) -> str:
        noun = next_word(match)
        if 1100 <= number < 2000 and (
            follows(match, rf"(?:Jahre?|{_MONTH}) ") or not (noun.istitle() or noun == "pro")
        ):
            return spell_out(number, "de", "numbering-year")
        if number == 1 and noun.istitle():
            return "eine" if noun.endswith(("e", "ung", "ion", "eit", "Person")) else "ein"
        return spell_out(number, "de")

    return apart(match, spell_number(match[0], _VOCABULARY, whole, lambda d: digit_names(d, "de")))


RULES = Rules(
    vocabulary=_VOCABULARY,
    abbreviations=_ABBREVIATIONS,
    words=_words,
    date=_date,
    before_ranges=_ordinals,
    after_ranges=_times,
    fraction=_fraction,
    numbers=lambda text: text.sub(NUMBER, _number),
)
rewrite = RULES.rewrite
