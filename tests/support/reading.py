"""What the text front end makes of a text."""

import re
import warnings

from intone_models import pronounce


def said(text, language="en", **options):
    """The spoken words with their punctuation, as one string."""
    return " ".join(sentence.text for sentence in pronounce(text, language, **options))


def words(text, language="en", **options):
    return [word for sentence in pronounce(text, language, **options) for word in sentence.words]


def sounds(text, language="en", **options):
    """The phonemes without stress, spaces or pauses."""
    phonemes = "".join(sentence.phonemes for sentence in pronounce(text, language, **options))
    return re.sub("[ˈˌ .,:;!?—…]", "", phonemes)


def with_warnings(function, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments, **options), [str(warning.message) for warning in caught]
