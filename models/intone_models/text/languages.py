"""The languages of the front end, each with its rewriting rules."""

import importlib
from dataclasses import dataclass
from types import ModuleType

from intone_models.errors import InputError
from intone_models.text.normalisation.vocabulary import Vocabulary
from intone_models.text.traced import Traced


@dataclass(frozen=True)
class Language:
    code: str
    espeak_voice: str
    # Its module in `normalisation`, which is imported on first use.
    rules: str
    # Prefixes of the Unicode names of the letters that it can read.
    scripts: tuple[str, ...] = ("LATIN",)
    # The code page in which Windows saves this language's text.
    code_page: str = "cp1252"

    @property
    def family(self) -> str:
        """The code without its region."""
        return self.code.partition("-")[0]

    @property
    def module(self) -> ModuleType:
        return importlib.import_module(f"intone_models.text.normalisation.{self.rules}")

    @property
    def vocabulary(self) -> Vocabulary:
        is_english = self.family == "en"
        return self.module.VOCABULARIES[self.code] if is_english else self.module.RULES.vocabulary

    def rewrite(self, text: Traced) -> Traced:
        """Numbers, signs and abbreviations as words."""
        return self.module.rewrite(text, self.code)


LANGUAGES = {
    language.code: language
    for language in (
        Language("en-us", "en-us", "english"),
        Language("en-gb", "en", "english"),
        Language("fr-fr", "fr", "french"),
        Language("ru", "ru", "russian", ("CYRILLIC", "LATIN"), "cp1251"),
        Language("de", "de", "german"),
        Language("es", "es", "spanish"),
        Language("it", "it", "italian"),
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
