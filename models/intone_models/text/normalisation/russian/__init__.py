"""Russian: its own rules, among those that it shares."""

from intone_models.text.normalisation.continental import Rules
from intone_models.text.normalisation.russian import dates, numbers
from intone_models.text.normalisation.russian.tables import ABBREVIATIONS, VOCABULARY
from intone_models.text.stress import with_acutes
from intone_models.text.traced import Traced

RULES = Rules(
    vocabulary=VOCABULARY,
    abbreviations=ABBREVIATIONS,
    words=with_acutes,
    date=dates.spoken_date,
    before_ranges=lambda text: numbers.ordinals(dates.rewrite(text)),
    after_ranges=dates.times,
    fraction=numbers.fraction,
    numbers=numbers.rewrite,
)


def rewrite(text: Traced, code: str) -> Traced:
    # Before web addresses, whose spelt letters would look like Roman numerals.
    return RULES.rewrite(dates.centuries_and_rulers(text), code)
