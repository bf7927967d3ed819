"""French: its own rules, among those that it shares."""

from intone_models.text.normalisation.continental import Rules
from intone_models.text.normalisation.french import dates, numbers, roman_numerals
from intone_models.text.normalisation.french.tables import ABBREVIATIONS, VOCABULARY

RULES = Rules(
    vocabulary=VOCABULARY,
    abbreviations=ABBREVIATIONS,
    words=roman_numerals.rewrite,
    date=dates.spoken_date,
    before_ranges=lambda text: numbers.ordinals(dates.rewrite(text)),
    after_ranges=dates.times,
    fraction=numbers.fraction,
    numbers=numbers.rewrite,
)
rewrite = RULES.rewrite
