import pytest

from intone_models.text.front_end import phonemise_text
from intone_models.text.questions import is_yes_no_question

YES_NO = {
    "en": [
        *("Are you coming home?", "Isn't it late?", "You saw it?", "Ready?", "So, did he call?"),
        *("When you arrive, will you call?", "Do you know where it is?", "Whole milk?"),
        "When you get home will you call me?",
        *("Did you see John, who lives here?", '"Can I go?"', "It is late, isn’t it?"),
    ],
    "fr": [
        "Est-ce que tu viens ?",
        "Tu viens ?",
        "Quand il pleut, sortez-vous ?",
        "Sais-tu qui vient ?",
        "Sais-tu pourquoi ?",
    ],
    "de": ["Kommst du heute?"],
    "es": ["¿Vienes hoy?"],
}
OTHERS = {
    "en": [
        *("Where is the moon?", "What's that?", "And to whom did it go?", "John, why did you go?"),
        *("How are you?", "You are coming home.", "Are you coming home!", "Why?"),
        *("How are you, Will?", "Hey what's up?", "When is it?"),
    ],
    "fr": ["Qu'est-ce que tu fais ?", "Où vas-tu ?", "Tu vas où ?", "À quelle heure part-il ?"],
    "fr-fr": ["Il est quelle heure ?", "Tu fais quoi ce soir ?", "Où vas-tu, dit-il ?"],
    "de": ["Wohin gehst du?"],
    "es": ["¿Por qué vienes?"],
    "ru": ["Ты придёшь?"],
}


@pytest.mark.parametrize(
    ("language", "text", "expected"),
    [
        (language, text, table is YES_NO)
        for table in (YES_NO, OTHERS)
        for language, texts in table.items()
        for text in texts
    ],
)
def test_a_yes_no_question_is_told_from_other_sentences(language, text, expected):
    assert is_yes_no_question(phonemise_text(text, language).sentences[0]) == expected
