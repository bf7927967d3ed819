"""Function words, after which a silence counts as an alignment error or a hesitation."""

from collections.abc import Sequence

from intone_models.errors import InputError
from intone_models.text.languages import Language
from intone_models.text.words import Word, bare, plain_form

_TAGS = {"DET", "ADP", "CCONJ", "SCONJ", "PART", "PRON"}
# The commonest words of those classes, less any that is as often a noun, a verb or an adverb.
_LISTS = {
    "fr": """le la les un une des du de d au aux ce cet cette ces mon ma mes ta tes sa ses notre nos
        votre vos leur leurs chaque quel quelle quels quelles quelques à en dans par pour sur sous
        avec sans chez vers entre parmi et ou mais ni car que qu si quand lorsque puisque comme
        parce ne je tu il elle on nous vous ils elles me te se lui y qui dont où""",
    "en": """the a an this these those my your his her its our their each every of to in on at by
        for with from into about between and or but nor if because while although whether that i
        you he she it we they who which whose""",
}
LISTED = tuple(_LISTS)


class FunctionWords:
    """By a spaCy pipeline's parts of speech if one is named, and else by the language's list."""

    def __init__(self, tagger: str | None = None) -> None:
        self.pipeline = None
        if tagger:
            try:
                import spacy

                self.pipeline = spacy.load(tagger, exclude=["ner", "parser", "lemmatizer"])
            except ImportError:
                raise InputError("--tagger needs spaCy; install intone[annotate]") from None
            except OSError:
                raise InputError(f"{tagger} is no installed spaCy pipeline, nor a folder") from None

    def __call__(self, text: str, words: Sequence[Word], language: Language) -> list[bool]:
        if self.pipeline is None:
            listed = set(_LISTS.get(language.family, "").split())
            forms = (bare(plain_form(text[start:end])) for start, end in words)
            return [form.rpartition("'")[2] in listed for form in forms]
        if self.pipeline.lang != language.family:
            raise InputError(f"the tagger is for {self.pipeline.lang}, and not {language.code}")
        tagged = self.pipeline(text)
        spans = (tagged.char_span(*word, alignment_mode="expand") or () for word in words)
        tags = ([t.pos_ for t in span if not (t.is_punct or t.is_space)] for span in spans)
        return [bool(word_tags) and word_tags[-1] in _TAGS for word_tags in tags]
