"""The languages of the front end, each with its rewriting rules."""

from collections.abc import Callable
from dataclasses import dataclass

from intone_models.errors import InputError
from intone_models.text import english, french, russian
from intone_models.text.traced import Traced


@dataclass(frozen=True)
class Language:
    code: str
    espeak_voice: str
    # Prefixes of the Unicode names of the letters that it can read.
    scripts: tuple[str, ...] = ("LATIN",)
    rewrite: Callable[[Traced], Traced] | None = None
    # The code page in which Windows saves this language's text.
    code_page: str = "cp1252"

    @property
    def family(self) -> str:
        """The code without its region."""
        return self.code.partition("-")[0]


LANGUAGES = {
    language.code: language
    for language in (
        Language("en-us", "en-us", rewrite=english.rewrite),
        Language("en-gb", "en", rewrite=english.rewrite),
        Language("fr-fr", "fr", rewrite=french.rewrite),
        Language("ru", "ru", ("CYRILLIC", "LATIN"), russian.rewrite, "cp1251"),
        Language("de", "de"),
        Language("es", "es"),
        Language("it", "it"),
    )
}
_DEFAULT_REGIONS = {"en": "en-us", "fr": "fr-fr"}


def find_language(code: str) -> Language:
    """Accepts any case, and a missing or other region: `fr`, `en_US` and `ru-RU` all work."""
    exact = code.strip().lower().replace("_", "-")
    base = exact.partition("-")[0]
    language = LANGUAGES.get(exact) or LANGUAGES.get(_DEFAULT_REGIONS.get(base, base))
    if language is None:
        raise InputError(f"unknown language {code!r}; choose one of {', '.join(LANGUAGES)}")
    return language
