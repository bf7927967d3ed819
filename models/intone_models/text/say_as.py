"""SSML's `say-as`: text rewritten so that the language's own rules read it as it is meant."""

import re
from dataclasses import replace

from intone_models.text.document import MarkedSpan, SayAs
from intone_models.text.espeak import pronounce_word
from intone_models.text.languages import Language
from intone_models.text.normalisation.cldr import digit_names, month_names, spell_out, unit_name
from intone_models.text.normalisation.continental import telephone_number
from intone_models.text.normalisation.english import dates as english_dates
from intone_models.text.normalisation.english import fractions as english_fractions
from intone_models.text.normalisation.english import numbers as english_numbers
from intone_models.text.normalisation.french import numbers as french_numbers
from intone_models.text.normalisation.roman_numerals import NUMERAL, value
from intone_models.text.normalisation.russian import agreement
from intone_models.text.normalisation.russian import numbers as russian_numbers
from intone_models.text.normalise import normalise
from intone_models.text.pronunciation import homographs

_SPELT = ("characters", "spell-out", "letters", "verbatim", "alphanumeric")
# The ordinary rules already read these.
_AS_WRITTEN = ("currency", "address", "name", "interjection", "measure", "url", "email", "net")
_BEEPS = {"en": "beep", "ru": "пип", "de": "piep"}
_DURATIONS = {"h": "duration-hour", "m": "duration-minute", "s": "duration-second"}
_DURATIONS |= {"ms": "duration-millisecond"}


def interpret(span: MarkedSpan, language: Language) -> MarkedSpan | None:
    """The span with an alias or phonemes in place of its `say_as`, or None if it cannot be read."""
    assert span.say_as
    say_as = span.say_as
    if say_as.kind == "number" and say_as.format in ("ordinal", "digits", "telephone"):
        say_as = SayAs(say_as.format)
    if say_as.kind in _SPELT:
        # Read as written, a character that has no name is reported.
        if normalise(span.text, language).unreadable:
            return None
        phonemes = _spelt(span.text, language)
    elif say_as.kind == "role":
        reading = homographs.for_role(span.text.lower(), say_as.format)
        if language.family != "en" or not reading:
            return replace(span, say_as=None)
        phonemes = reading.phonemes[language.code]
    else:
        alias = _rewrite(say_as, span.text, language)
        return replace(span, say_as=None, alias=alias) if alias else None
    return replace(span, say_as=None, phonemes=phonemes) if phonemes else None


def _spelt(text: str, language: Language) -> str:
    marks = {".": "dot", "-": "dash", "_": "underscore", ":": "colon"}
    names = {}
    for character in set(text):
        said = language.vocabulary.words[marks[character]] if character in marks else character
        words = normalise(said.upper() if len(said) == 1 else said, language).text
        name = pronounce_word(words, language.espeak_voice) if words else ""
        names[character] = name if "ˈ" in name else name.replace("ˌ", "ˈ")
    return " ".join(filter(None, map(names.get, text)))


def _rewrite(say_as: SayAs, text: str, language: Language) -> str | None:
    family = language.family
    if say_as.kind in _AS_WRITTEN:
        return text
    if say_as.kind in ("expletive", "bleep"):
        return _BEEPS.get(family, "bip")
    if say_as.kind in ("cardinal", "number", "ordinal") and re.fullmatch(NUMERAL, text):
        text = str(value(text))
    if not re.search("[0-9]", text):
        return text if say_as.kind in ("time", "unit") else None
    match say_as.kind:
        case "cardinal" | "number":
            # The usual rules would read some of these as years or codes.
            whole = re.fullmatch(r"(-?)([0-9]{1,15})", text)
            if not whole or family not in ("en", "de"):
                return text
            number, is_british = int(whole[2]), language.code == "en-gb"
            words = (
                english_numbers.cardinal(number, is_british)
                if family == "en"
                else spell_out(number, "de")
            )
            return "minus " * bool(whole[1]) + words
        case "ordinal":
            # Any other ending gives the gender, which the usual rules follow.
            whole = re.fullmatch(r"([0-9][0-9, ]{0,14})(?:st|nd|rd|th|\.)?", text)
            return _ordinal(int(re.sub(r"\D", "", whole[1])), family) if whole else text
        case "digits" | "number_digit":
            names = language.vocabulary.words
            text = re.sub(
                r"(?<=\d)\.(?=\d)", f" {names['point']} ", re.sub("^-", f"{names['minus']} ", text)
            )
            return re.sub("[0-9]+", lambda digits: f" {digit_names(digits[0], family)} ", text)
        case "telephone":
            return _telephone(text, language)
        case "fraction" | "unit":
            return _measure(text, family)
        case "time" if not re.fullmatch(r"\d+' ?\d+\"", text):
            return text
        case "time" | "duration":
            return _duration(text, "m:s" if "'" in text else say_as.format, language)
        case "date":
            return _date(text, say_as, language)
    return None


def _ordinal(number: int, family: str) -> str:
    match family:
        case "en":
            return english_numbers.ordinal(number)
        case "fr":
            return french_numbers.ordinal(number)
        case "ru":
            return russian_numbers.ordinal(number, agreement.Form())
    return spell_out(number, family, "ordinal" if family == "de" else "ordinal-masculine")


def _telephone(text: str, language: Language) -> str:
    if language.family != "en":
        return telephone_number(text, language.vocabulary)
    text = re.sub(r"^(\d{3})(\d{3})(\d{4})(?!\d)", r"\1-\2-\3", text)
    groups = re.findall(r"[0-9]+|[^\W\d]+|[*#]", re.sub(r"(?<=\d) ?x(?=\d)", " extension ", text))
    said = (english_numbers.digits(group, "oh") if group.isdigit() else group for group in groups)
    return "plus " * text.startswith("+") + ", ".join(said)


def _measure(text: str, family: str) -> str:
    text = re.sub(r"(?<=\d)\+(?=\d+/)|(?<=\d)(?=[a-z]{4})", " ", text)
    if family != "en":
        return text
    if parts := re.fullmatch(r"([1-9]\d{0,5})/([2-9]|[1-9]\d{1,5})", text):
        count, name = int(parts[1]), english_fractions.fraction(int(parts[1]), int(parts[2]))
        return f"{english_numbers.cardinal(count)} {name}"
    named = re.fullmatch(r"([\d.,]+) (foot|inch|mile|yard|pound|\w*(?:meter|gram|liter))", text)
    if named and named[1] != "1":
        return f"{named[1]} {({'foot': 'feet', 'inch': 'inches'}).get(named[2], named[2] + 's')}"
    return text


def _duration(text: str, form: str, language: Language) -> str | None:
    if not re.fullmatch(r"[0-9:'\" ]+", text):
        return None
    amounts = re.findall("[0-9]{1,9}", text)
    # Google separates its fields with colons, and there "ms" is milliseconds.
    fields = form.split(":") if ":" in form else list(form or "hms"[: len(amounts)])
    if len(fields) != len(amounts) or not set(fields) <= _DURATIONS.keys():
        return None
    vocabulary = language.vocabulary
    parts = [
        f"{int(amount)} {unit_name(_DURATIONS[field], vocabulary.locale, int(amount))}"
        for field, amount in zip(fields, amounts, strict=True)
        if int(amount) or not any(map(int, amounts))
    ]
    return f" {vocabulary.signs['&']} ".join(filter(None, (" ".join(parts[:-1]), parts[-1])))


def _date(text: str, say_as: SayAs, language: Language) -> str | None:
    numbers, form = re.findall(r"[0-9?]{1,8}", text), say_as.format
    if re.search(r"[^\W\d]", text):
        # A month's name leaves no doubt.
        return text
    if len(numbers) == 1 and len(numbers[0]) == len(form) > 4:
        # As in "yyyymmdd", where the format's letters show which digits belong together.
        numbers = [numbers[0][slice(*run.span())] for run in re.finditer("y+|m+|d+", form)]
    elif len(numbers) == 1 and len(numbers[0]) == 8:
        numbers, form = [numbers[0][:4], numbers[0][4:6], numbers[0][6:]], "ymd"
    if not numbers:
        return None
    order = "".join(dict.fromkeys(re.findall("[ymd]", form)))
    if not order and len(numbers[0]) == 4:
        order = "ymd"[: len(numbers)]
    elif not order:
        order = ("mdy" if language.code == "en-us" else "dmy")[: len(numbers)]
    if len(order) != len(numbers):
        return None
    # Polly writes question marks for what is left out.
    fields = {
        name: digits for name, digits in zip(order, numbers, strict=True) if "?" not in digits
    }
    day, month = (int(fields[name]) if name in fields else None for name in "dm")
    year = fields.get("y", "")
    if day == 0 or month == 0 or (day or 1) > 31 or (month or 1) > 12 or len(year) > 4:
        return None
    if language.family == "en":
        day_first = say_as.detail == "1" or (language.code == "en-gb" and say_as.detail != "2")
        return english_dates.spoken_date(day, month, year, day_first)
    if day and month:
        return language.module.RULES.date(day, month, year)
    name = month_names(language.family)[month - 1] if month else ""
    return f"{day or ''} {name} {year}".strip()
