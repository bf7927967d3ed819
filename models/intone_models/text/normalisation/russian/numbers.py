"""Russian numbers, in the case and gender that their neighbours ask for."""

import re
from decimal import Decimal

from intone_models.text.normalisation.cldr import MAX_DIGITS, digit_names, spell_out
from intone_models.text.normalisation.continental import NUMBER, spell_number
from intone_models.text.normalisation.patterns import ALONE, Match, after, apart, before, follows
from intone_models.text.normalisation.russian.agreement import (
    Form,
    count_form,
    governed_case,
    noun_forms,
)
from intone_models.text.normalisation.russian.tables import VOCABULARY
from intone_models.text.traced import Traced

_GENDERS = {"femn": "feminine", "neut": "neuter", "plur": "plural"}
_CASES = {"gent": "-genitive", "datv": "-dative", "accs": "-accusative", "ablt": "-ablative"}
_CASES |= {"loct": "-locative"}
# The endings written after digits, and the forms that each can be, the likeliest first.
_ENDINGS = {
    "й": "nomn masc, gent femn, datv femn, loct femn, ablt femn, accs masc",
    "я": "nomn femn",
    "е": "nomn neut, nomn plur, accs neut, accs plur",
    "ю": "accs femn",
    "го": "gent masc, gent neut",
    "му": "datv masc, datv neut",
    "м": "loct masc, loct neut, ablt masc, ablt neut, datv plur",
    "х": "gent plur, loct plur",
    "ми": "ablt plur",
}


def _rules(kind: str, form: Form) -> str:
    return f"{kind}-{_GENDERS.get(form.gender, 'masculine')}{_CASES.get(form.case, '')}"


def cardinal(number: int, form: Form) -> str:
    return re.sub(r"^одн\w+ (?=тысяч)", "", spell_out(number, "ru", _rules("cardinal", form)))


def ordinal(number: int, form: Form) -> str:
    if number % 100:
        lead = cardinal(number - number % 100, Form()) + " " if number > 100 else ""
        return lead + spell_out(number % 100, "ru", _rules("ordinal", form))
    # CLDR's rules for round and large ordinals do not work in unicode-rbnf.
    ending = spell_out(1, "ru", _rules("ordinal", form)).removeprefix("перв")
    if number == 0:
        return "нулев" + ending.replace("ый", "ой")
    stems = {100: "сот", 10**3: "тысячн", 10**6: "миллионн", 10**9: "миллиардн"}
    unit = max(unit for unit in stems if number % unit == 0)
    count = number // unit % (10 if unit == 100 else 1000) or number // unit
    lead = cardinal(number - count * unit, Form()) if number > count * unit else ""
    return f"{lead} {_as_a_prefix(count) * (count > 1)}{stems[unit]}{ending}".strip()


def _as_a_prefix(number: int) -> str:
    """As in "пятилетний"."""
    words = cardinal(number, Form("gent")).split()
    irregular = {"одного": "одно", "девяноста": "девяносто", "ста": "сто"}
    return "".join(irregular.get(word, word) for word in words)


def ordinals(text: Traced) -> Traced:
    text = text.sub(rf"{ALONE}(\d{{1,3}})-(?=[а-я\u0301]{{5}})", lambda m: _as_a_prefix(int(m[1])))
    return text.sub(rf"{ALONE}(\d{{1,12}})-([а-я]{{1,3}})\b", _with_ending)


def _with_ending(match: Match) -> str:
    number, written = int(match[1]), match[2]
    nouns = noun_forms(after(match))
    is_count = written in ("ти", "ух", "ех", "ёх") or (
        written in ("х", "ми") and number < 10 and not (written == "ми" and number < 7)
    )
    if is_count:
        return cardinal(number, Form("gent"))
    ending = re.fullmatch("[аеиоуыь]?(го|му|ми|[йяеюмх])", written)
    if not ending:
        return match[0]
    forms = [Form(*form.split()) for form in _ENDINGS[ending[1]].split(", ")]
    if written in ("ые", "ие") or (written == "е" and number % 10 == 0 and not nouns):
        forms = [Form("nomn", "plur")]
    if written == "ым" or (case := governed_case(before(match))) == "ablt":
        forms = [form for form in forms if form.case == "ablt"] or forms
    elif case or (written == "й" and follows(match, r"(?i:\b(?:в|на)) ") and not nouns):
        forms.sort(key=lambda form: form.case != case)
    agreeing = {Form(c, "plur" if n == "plur" else g) for c, n, g in nouns}
    return ordinal(number, next((form for form in forms if form in agreeing), forms[0]))


def _parts(count: int, denominator: int, case: str) -> str:
    """As in "две пятых" and "одной десятой"."""
    is_one = count_form(Decimal(count)) == "one"
    form = (
        Form(case, "femn") if is_one else Form("gent" if case in ("nomn", "accs") else case, "plur")
    )
    name = ordinal(denominator, form) if denominator > 1 else "цел" + ordinal(1, form)[4:]
    return f"{cardinal(count, Form(case, 'femn'))} {name}"


def fraction(match: Match) -> str:
    whole, top, bottom = match[1], int(match[2]), int(match[3])
    if top >= bottom or follows(match, r"(?i:дом|д\.) "):
        return f"{whole or ''} {top} {'из' if top == bottom else 'дробь'} {bottom}".strip()
    case = governed_case(before(match)) or "nomn"
    if not whole and case == "nomn" and bottom in (3, 4):
        name = ("трет" if bottom == 3 else "четверт") + ("ь" if top == 1 else "и")
        return f"{cardinal(top, Form(case, 'femn'))} {name}"
    return (f"{_parts(int(whole), 1, case)} " if whole else "") + _parts(top, bottom, case)


def rewrite(text: Traced) -> Traced:
    return text.sub(NUMBER, _number)


def _number(match: Match) -> str:
    if decimal := re.fullmatch(r"(\d{1,12})[.,](\d{1,6})", match[0]):
        if "." in match[0] and follows(match, r"(?i:верси\w+|[a-z]) ?"):
            return apart(match, f"{cardinal(int(decimal[1]), Form())} точка {_plain(decimal[2])}")
        case = governed_case(before(match)) or "nomn"
        parts = _parts(int(decimal[2]), 10 ** len(decimal[2]), case)
        return apart(match, f"{_parts(int(decimal[1]), 1, case)} {parts}")
    words = spell_number(
        match[0], VOCABULARY, lambda n: _in_context(n, match), lambda d: digit_names(d, "ru")
    )
    return apart(match, words)


def _plain(digits: str) -> str:
    is_number = digits[0] != "0" and len(digits) <= MAX_DIGITS
    return cardinal(int(digits), Form()) if is_number else digit_names(digits, "ru")


def _in_context(number: int, match: Match) -> str:
    # In "от 5 до 10 минут", the noun comes after the second number.
    nouns = noun_forms(re.sub(r"^ (?:до|и|или) \d+", "", after(match)))
    case, count = governed_case(before(match)), count_form(Decimal(number))
    if not nouns:
        return cardinal(number, Form(case or "nomn"))
    gender = nouns[0][2]
    cases = {c for c, n, _ in nouns if n == ("sing" if count == "one" else "plur")}
    is_after_in = follows(match, r"(?i:\b(?:в|во|на)) ")
    if count != "one" and not cases - {"nomn", "accs"} and _is_rank(count, nouns, case, match):
        singular = [c for c, n, _ in nouns if n == "sing"]
        wanted = (
            case if case in singular else "loct" if is_after_in and "loct" in singular else None
        )
        return ordinal(number, Form(wanted or singular[0], gender))
    if count == "one" and is_after_in and "loct" in cases and not cases & {"nomn", "accs"}:
        return ordinal(number, Form("loct", gender))
    if case in cases or (case and not cases):
        return cardinal(number, Form(case or "nomn", gender))
    if count == "one" and cases:
        first = next(c for c in ("nomn", "accs", "gent", "datv", "ablt", "loct") if c in cases)
        return cardinal(number, Form(first, gender))
    oblique = next((c for c in ("ablt", "datv", "loct") if cases == {c}), case or "nomn")
    return cardinal(number, Form(oblique, gender))


def _is_rank(count: str, nouns: list[tuple[str, str, str]], case: str | None, match: Match) -> bool:
    """A singular noun that this number could not count makes it an ordinal: "в 5 классе"."""
    singular = {c for c, n, _ in nouns if n == "sing"}
    if (
        not singular
        or not re.match(r" [а-яё]", after(match))
        or re.match(r" (?:до|и|или|дробь|плюс|минус|номер|точка|тире|звёздочка) ", after(match))
        or len(match[0]) > 4
    ):
        return False
    return not (count == "few" and "gent" in singular and not case)
