"""Section 3's rules, against values worked out by hand."""

import numpy as np
import pandas as pd
import pytest

from intone_models.markup.annotation import LabelRules
from intone_models.markup.annotation.function_words import FunctionWords
from intone_models.markup.annotation.labels import against_median, to_ratios
from intone_models.markup.annotation.syntagms import pauses_after
from intone_models.text.languages import find_language

UNSMOOTHED = LabelRules(smoothing=1, max_jump=100)


@pytest.mark.parametrize(
    "semitones, tempo, decibels, seconds, ratios",
    [
        (1, 0.99, 0.5, 0.5, [2 ** (1 / 12), 0.99, 10**0.025]),
        (5, 1.3, 6, 1, [2 ** (1.3 / 12), 1.05, 1.1]),
        (-5, 0.5, -6, 1, [2 ** (-0.91 / 12), 0.9, 0.9]),
        (0, 0.99, 0, 4, [1, 0.92, 1]),
        (0, 1.04, 0, 4, [1, 1.02, 1]),
    ],
)
def test_clipping_and_the_weight_of_length(semitones, tempo, decibels, seconds, ratios):
    changes = np.array([[semitones, np.log(tempo), decibels]])
    assert to_ratios(changes, np.array([seconds]), UNSMOOTHED)[0] == pytest.approx(ratios)


def test_pitch_and_rate_are_smoothed_and_volume_is_not():
    changes = np.random.default_rng(0).normal(size=(30, 3)) * [1, 0.05, 0.5]
    changes[7, 0] = np.nan
    raw, smooth = (to_ratios(changes, np.ones(30), rules) for rules in (UNSMOOTHED, LabelRules()))
    expected = pd.DataFrame(raw[:, :2]).ewm(alpha=0.2, adjust=False, ignore_na=True).mean()
    np.testing.assert_allclose(smooth[:, :2], expected.where(np.isfinite(raw[:, :2])))
    assert np.array_equal(smooth[:, 2], raw[:, 2])


def test_a_jump_is_limited():
    changes = np.array([[0, np.log(0.5), 0], [0, 1, 0], [0, 1, 0]])
    rates = to_ratios(changes, np.ones(3), LabelRules(smoothing=1))[:, 1]
    assert rates == pytest.approx([0.9, 0.98, 1.05])


def test_the_median_slides_and_is_global_for_few_segments():
    values = np.random.default_rng(0).normal(size=(40, 1))
    expected = values - pd.DataFrame(values).rolling(10, center=True).median().bfill().ffill()
    np.testing.assert_allclose(against_median(values, range(40), 10), expected)
    few = against_median(values, np.arange(40) // 5, 10)
    np.testing.assert_allclose(few, values - np.median(values))


@pytest.mark.parametrize("tagger", [None, "fr_core_news_sm"])
def test_function_words_lose_their_pause_and_sentences_get_theirs(tagger):
    gaps = {"Le": 0.3, "chat": 0.2, "de": 0.4, "M.": 0.1, "Roux": 0.04, "dort.": 0.1}
    gaps |= {"Merci": 0, "à": 0.2, "vous,": 0.3, "madame.": 0.9, "Oui.": 0}
    starts = np.cumsum([0, *gaps.values()])[:-1] + np.arange(len(gaps))
    times, words = starts[:, None] + [0, 1], FunctionWords(tagger)
    pauses = pauses_after(" ".join(gaps), times, find_language("fr"), words)
    assert pauses == pytest.approx([0, 0.2, 0, 0, 0, 0.5, 0, 0, 0.3, 0.9, 0.5])
