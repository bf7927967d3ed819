"""Tell the language of a text from its commonest words, where they leave no doubt.

A statistical identifier would know more languages, but every `say` would have to load it.
"""

import re

# A word that two languages share stands in both lists, and so counts against neither.
_COMMON_WORDS = {
    "en": """a about all also am an and any are as at be because been before but by can come comment
        could did die do does for from get go good goodbye had has hat have he hello her here him
        his how i if in into is it its just like man may me more much must my no not now of on one
        only or our out per please plus pour said she should so some son sorry than thank thanks
        that the their them then there these they this those to ton too up us very want war
        was we welcome were what when where which who why will with would yes you your
        d ll m s t encore""",
    "fr": """à a ai allez alors après as au aujourd aussi autre aux avait avant avec avez avoir
        beaucoup bien bienvenue bonjour bonne bonsoir ça ce cela ces cet cette chez comme comment
        dans de demain depuis des deux donc dont du elle elles en encore es est et était été êtes
        être faire fait faut ici il ils j jamais je jour la là le les leur lui ma mais me même merci
        mes moi mon monsieur ne ni non nos notre nous on ont ou où oui par parce pas peu peut plus
        pour pourquoi qu quand que quel quelle qui quoi revoir rien sa sans se sera ses si son sont
        sous suis sur te toi ton toujours tous tout toute très tu un une va veuillez veux voici
        voilà vos votre vous y c d l m n s t""",
    "de": """aber als also am an auch auf aus bei bin bitte danke das dass dem den der des die diese
        dir du ein eine einem einen einer er es für geht guten habe haben hat heute ich ihnen ihr
        ihre im in ist ja kann kein keine man mich mir mit nach nein nicht noch nur oder schon sehr
        sich sie sind so über um und uns vielen vom von vor war was wenn werden wie will willkommen
        wir wird wo zu zum zur""",
    "es": """a ahora al aquí así bien bienvenido buenas buenos como cómo con cuando de del días
        dónde el él ella en es esta está están estás este esto estoy fue gracias ha hasta hay hola
        hoy la las le les lo los más me mi mucho muchas muy nada ni no nos para pero por porque
        puede que qué se ser si sí sin sobre son soy su sus también te tiene todo todos tu un una
        usted va y ya yo""",
    "it": """a ai al alla anche benvenuto buonasera buongiorno che chi ci ciao come con cosa da dal
        dei del della delle di dove due e è essere gli grazie ha hanno ho i il in io la le lei lo
        ma me mi mio molto ne nel nella no noi non oggi per perché più prego quando questa questo se
        sei si sì siamo sono sta stai su sua suo te ti tu tutti tutto un una uno va voi""",
    "ru": "",
}
_WORDS = {family: frozenset(words.split()) for family, words in _COMMON_WORDS.items()}
# Names and borrowed phrases bring these into any language, so together they count as one word.
_PARTICLES = frozenset(
    {"à", "al", "da", "de", "del", "della", "der", "des", "di", "du", "el", "et"}
)
_PARTICLES |= {"l", "la", "las", "le", "les", "los", "non", "un", "von", "y"}
_WORD, _CHARACTERS_READ = re.compile(r"[^\W\d_]+"), 2000
# A capital within a sentence starts a name, as in "Los Angeles", and a dot may be an address's.
_NAME_OR_ADDRESS = re.compile(r"(?<=[^\W\d_] )[A-ZÀ-Ý][^\W\d_]*|(?<!\S)\S*[./@_]\w\S*")
_CYRILLIC = re.compile("[а-яё]")


def other_language(text: str, expected: str) -> str | None:
    """The family of the text's language, if that is plainly not the `expected` family."""
    words = set(_WORD.findall(_NAME_OR_ADDRESS.sub(" ", text[:_CHARACTERS_READ]).lower()))
    russian = {word for word in words if _CYRILLIC.match(word)}
    found = {family: words & known for family, known in _WORDS.items()} | {"ru": russian}
    own = found[expected]
    family = max(found, key=lambda family: len(found[family] - own))
    foreign, native = found[family] - own, own - found[family]
    is_greeting = foreign == words and any(len(word) > 4 for word in foreign)
    evidence = len(foreign - _PARTICLES) + bool(foreign & _PARTICLES)
    # Letters on their own may be spelt out, in any language.
    has_enough = evidence >= 2 and any(len(word) > 1 for word in foreign)
    is_dense = 6 * len(found[family]) >= min(len(words), 30)
    is_plain = has_enough and is_dense and len(foreign) > 3 * len(native)
    return family if is_greeting or is_plain else None
