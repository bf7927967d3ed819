"""Spanish words for signs, numbers, money and dates."""

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.cldr import month_names
from intone_models.text.normalisation.patterns import table
from intone_models.text.normalisation.romance import Numbers
from intone_models.text.normalisation.vocabulary import Vocabulary

_VOCABULARY = Vocabulary(
    locale="es",
    words=table("""
        point=coma, minus=menos, to=a, per=por, about=unos, times=por, by=por, of=de, and=y,
        squared=al cuadrado, cubed=al cubo, power=elevado a, number=número, hashtag=hashtag,
        dot=punto, dash=guion, slash=barra, underscore=guion bajo, colon=dos puntos, at=arroba,
        over=sobre, 1/2=medio, 1/3=tercio, plural=os, price={major} con {cents},
        periods=hora día semana mes año persona
    """),
    signs={"=": "igual a"}
    | table("""
        <=menor que, >=mayor que, ≤=menor o igual que, ≥=mayor o igual que, ≠=distinto de, +=más,
        ≈=aproximadamente, ±=más o menos, ×=por, ÷=entre, √=raíz de, ∞=infinito, &=y, *=asterisco,
        #=almohadilla, @=arroba, %=por ciento, ‰=por mil, °=grados, /=barra, \\=barra inversa,
        ^=circunflejo, ~=virgulilla, §=sección, ©=copyright, №=número, →=a, $=dólar, €=euro,
        £=libra, ¥=yen, ₽=rublo
    """),
    currencies=table("EUR=euro/euros, USD=dólar/dólares, GBP=libra/libras, JPY=yen/yenes"),
    cents=table("EUR=céntimo/céntimos, USD|MXN=centavo/centavos, GBP=penique/peniques"),
    scales=table("k=mil, M=millón/millones"),
    unit_symbols=table("A=, ha="),
    unit_names=table("""
        decibel=decibelio/decibelios, milliampere-hour=miliamperio hora/miliamperios hora
    """),
)
_ABBREVIATIONS = Abbreviations(
    titles=table("Sr=señor, Sra=señora, Srta=señorita, Dr=doctor, Dra=doctora, Av|Avda=avenida"),
    labels=table("pág=página, núm=número, art=artículo, cap=capítulo, tel|Tel=teléfono"),
    leading=table("p. ej.=por ejemplo, aprox.=aproximadamente, n.º=número"),
    closing=table("etc.=etcétera, Ud.=usted, Uds.=ustedes, EE. UU.|EE.UU.=Estados Unidos"),
)


def _date(day: int, month: int, year: str) -> str:
    return " de ".join(filter(None, (str(day), month_names("es")[month - 1], year)))


RULES = Numbers(
    _VOCABULARY,
    feminine_noun=r"(?!días?|problemas?|idiomas?|mapas?|temas?)\w+(?:as?|ción|ciones|dad|dades)"
    r"|vez|veces|noches?|mujer(?:es)?",
    not_a_noun="de|del|a|al|y|o|en|con|por|para|es|era|más|menos|igual|entre|coma|sobre|la|el|hasta",
).rules(_ABBREVIATIONS, _date)
rewrite = RULES.rewrite
