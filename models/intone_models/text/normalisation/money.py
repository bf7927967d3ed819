"""Amounts of money, with the currency before or after them."""

import re
from functools import partial

from intone_models.text.normalisation.cldr import currency_name
from intone_models.text.normalisation.patterns import (
    ALONE,
    AMOUNT,
    END,
    Match,
    any_of,
    apart,
    full_stop,
    table,
)
from intone_models.text.normalisation.units import is_attributive
from intone_models.text.normalisation.vocabulary import Noun, Vocabulary
from intone_models.text.traced import Traced

_SYMBOLS = table("""
    $=USD, US$=USD, €=EUR, £=GBP, ¥=JPY, ₽|руб|руб.|р.=RUB, ₹|Rs|Rs.=INR, ₩=KRW, ₴|грн=UAH, ₺=TRY,
    ₪=ILS, ₫=VND, ₦=NGN, ₱=PHP, ฿=THB, ₸=KZT, ₿=BTC, C$|CA$|$CA=CAD, A$|AU$=AUD, NZ$=NZD, HK$=HKD,
    S$=SGD, R$=BRL, MX$=MXN, zł=PLN, долл.=USD, RMB=CNY
""")
_CODES = """USD EUR GBP JPY CNY CHF CAD AUD NZD INR RUB KRW BRL MXN SEK NOK DKK PLN CZK HKD SGD ZAR
    AED UAH BTC"""
_CURRENCIES = _SYMBOLS | {code: code for code in _CODES.split()}
_CURRENCY = any_of(_CURRENCIES)


def rewrite(text: Traced, vocabulary: Vocabulary) -> Traced:
    if not re.search(_CURRENCY, text.text):
        return text
    scale_words = {form for forms in vocabulary.scales.values() for form in forms.split("/")}
    scale = rf"(?: ?(?P<scale>{any_of([*vocabulary.scales, *scale_words])})(?![-&]\w))?"
    low = rf"(?:(?P<low>{AMOUNT})[-–])?"
    read = partial(_money, vocabulary)
    text = text.sub(
        rf"{ALONE}(?P<currency>{_CURRENCY})(?:(?<!\d .)(?<!\d ...) )?"
        rf"{low}(?P<amount>{AMOUNT}){scale}{END}"
        rf"(?: (?P<code>{any_of(_CODES)})\b| (?:dollars?|euros?|pounds?)\b)?",
        read,
    )
    text = text.sub(
        rf"{ALONE}(?P<amount>{AMOUNT})(?:,-)?{scale} ?(?P<currency>{_CURRENCY})"
        rf"(?:(?<=[€$£])(?P<cents>\d\d)\b|(?!\w))",
        read,
    )
    return text.sub(rf"(?<!\w)(?P<currency>[$€£])(?P<amount>{AMOUNT})", read)


def _noun(code: str, is_symbol: bool, vocabulary: Vocabulary) -> Noun:
    # English names the country where the writer did, as in "5 USD".
    is_short = is_symbol or vocabulary.family != "en" or code == "BTC"
    if code in vocabulary.currencies and is_short:
        return vocabulary.noun(vocabulary.currencies[code])
    return partial(currency_name, code, vocabulary.locale)


def _money(vocabulary: Vocabulary, match: Match) -> str:
    found = match.groupdict()
    written, amount = found.get("code") or found["currency"], found["amount"]
    code, is_english = _CURRENCIES[written], vocabulary.family == "en"
    noun = _noun(code, written not in ("US$", code), vocabulary)
    is_singular = is_english and is_attributive(match)
    low = f"{found['low']} {vocabulary.words['to']} " if found.get("low") else ""
    if found.get("cents"):
        amount += f".{found['cents']}"
    parts = re.fullmatch(r"([\d,]*)\.(\d\d?)0*" if is_english else r"(\d*)[.,](\d\d?)", amount)
    if scale := found.get("scale"):
        if scale in vocabulary.scales:
            scale = vocabulary.counted(vocabulary.noun(vocabulary.scales[scale]), amount, match)
        name = vocabulary.counted(noun, "1" if is_singular else "1000", match, is_governed=True)
        words = f"{amount} {scale} {_of(name, scale, vocabulary)}"
    elif parts and code in vocabulary.cents and not low:
        words = _with_cents(parts[1] or "0", parts[2], code, noun, vocabulary, match)
    else:
        name = vocabulary.counted(noun, "1" if is_singular else amount, match)
        words = f"{amount} {_of(name, amount, vocabulary)}"
    return apart(match, low + words) + full_stop(match)


def _of(name: str, amount: str, vocabulary: Vocabulary) -> str:
    """Romance languages say "millions of euros"."""
    of = vocabulary.words.get("of")
    if not of or not re.search(r"mil+[ij]?[oóa][nr]|billi|000000$", amount):
        return name
    return f"d'{name}" if vocabulary.family == "fr" and name[0] in "aeiou" else f"{of} {name}"


def _with_cents(
    whole: str, fraction: str, code: str, noun: Noun, vocabulary: Vocabulary, match: Match
) -> str:
    cents = str(int(fraction.ljust(2, "0")))
    major = f"{whole} {_of(vocabulary.counted(noun, whole, match), whole, vocabulary)}"
    minor = vocabulary.counted(vocabulary.noun(vocabulary.cents[code]), cents, match)
    if cents == "0":
        return major
    if not whole.strip("0"):
        return f"{cents} {minor}"
    return vocabulary.words["price"].format(major=major, cents=cents, minor=minor)


def scales(text: Traced, vocabulary: Vocabulary) -> Traced:
    """Abbreviated thousands and millions with no currency, as in "3 млн" and "2 Mio."."""
    forms = [form for form in vocabulary.scales if len(form) > 2 or form in ("k", "bn")]

    def name(match: Match) -> str:
        noun = vocabulary.noun(vocabulary.scales[match[2]])
        stop = full_stop(match) * (vocabulary.family != "de")
        return f"{match[1]} {vocabulary.counted(noun, match[1], match)}{stop}"

    return text.sub(rf"{ALONE}({AMOUNT}) ?({any_of(forms)})(?!\w)", name)
