"""Italian words for signs, numbers, money and dates."""

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.cldr import month_names
from intone_models.text.normalisation.patterns import table
from intone_models.text.normalisation.romance import Numbers
from intone_models.text.normalisation.vocabulary import Vocabulary

_VOCABULARY = Vocabulary(
    locale="it",
    words=table("""
        point=virgola, minus=meno, to=a, per=al, about=circa, times=per, by=per, of=di, and=e,
        squared=al quadrato, cubed=al cubo, power=elevato a, number=numero, hashtag=hashtag,
        dot=punto, dash=trattino, slash=barra, underscore=trattino basso, colon=due punti,
        at=chiocciola, over=su, 1/2=mezzo, plural=i, price={major} e {cents}, per ora=all'ora,
        per anno=all'anno, periods=ora giorno mese anno
    """),
    signs={"=": "uguale"}
    | table("""
        <=minore di, >=maggiore di, ≤=minore o uguale a, ≥=maggiore o uguale a, ≠=diverso da, +=più,
        ≈=circa, ±=più o meno, ×=per, ÷=diviso, √=radice di, ∞=infinito, &=e, *=asterisco,
        #=cancelletto, @=chiocciola, %=per cento, ‰=per mille, °=gradi, /=barra, \\=barra inversa,
        ^=accento circonflesso, ~=tilde, §=paragrafo, ©=copyright, №=numero, →=a, $=dollaro, €=euro,
        £=sterlina, ¥=yen, ₽=rublo
    """),
    currencies=table("EUR=euro, USD=dollaro/dollari, GBP=sterlina/sterline, JPY=yen"),
    cents=table("EUR|USD|CHF=centesimo/centesimi, GBP=penny/pence"),
    scales=table("M|mln=milione/milioni, mld=miliardo/miliardi"),
    unit_symbols=table("A=, ha=, mq=square-meter"),
    unit_names=table("decibel=decibel, milliampere-hour=milliampere ora, percent=per cento"),
)
_ABBREVIATIONS = Abbreviations(
    titles=table("Sig|sig=signor, Dott|dott|Dr=dottor, Prof|prof=professor, Avv|avv=avvocato"),
    labels=table("pag=pagina, n=numero, art=articolo, cap=capitolo, tel|Tel=telefono"),
    leading=table(
        "ad es.=ad esempio, ca.=circa, Sig.ra|sig.ra=signora, Dott.ssa|dott.ssa=dottoressa"
    ),
    closing=table("ecc.=eccetera"),
)


def _date(day: int, month: int, year: str) -> str:
    return f"{'primo' if day == 1 else day} {month_names('it')[month - 1]} {year}"


RULES = Numbers(
    _VOCABULARY,
    feminine_noun=r"(?!problema|sistema|programma|tema)\w+(?:a|ione|tà)|notte",
    not_a_noun="di|del|a|al|e|o|in|con|per|è|era|più|meno|uguale|su|diviso|la|il|da",
).rules(_ABBREVIATIONS, _date)
rewrite = RULES.rewrite
