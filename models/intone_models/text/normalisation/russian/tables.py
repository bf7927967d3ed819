"""Russian words for signs, money and units, and its abbreviations."""

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.patterns import table
from intone_models.text.normalisation.russian.agreement import inflect
from intone_models.text.normalisation.vocabulary import Vocabulary

VOCABULARY = Vocabulary(
    locale="ru",
    words=table("""
        point=запятая, minus=минус, to=—, per=в, about=около, times=умножить на, by=на, dot=точка,
        squared=в квадрате, cubed=в кубе, power=в степени, number=номер, hashtag=хештег, dash=тире,
        slash=слэш, underscore=подчёркивание, colon=двоеточие, at=собака, per минута=в минуту,
        per секунда=в секунду, per килограмм=за килограмм, per литр=за литр, per штука=за штуку,
        per квадратный метр=за квадратный метр, price={major} {cents} {minor},
        periods=час день сутки месяц год
    """),
    signs={"=": "равно"}
    | table("""
        <=меньше, >=больше, ≤=меньше или равно, ≥=больше или равно, ≠=не равно, ≈=примерно, +=плюс,
        ±=плюс минус, ×=умножить на, ÷=разделить на, √=корень из, ∞=бесконечность, &=и, *=звёздочка,
        #=решётка, @=собака, %=процент, ‰=промилле, °=градус, /=дробь, \\=обратный слэш, ^=крышка,
        ~=тильда, §=параграф, ©=копирайт, №=номер, →=стрелка, $=доллар, €=евро, £=фунт, ¥=иена,
        ₽=рубль
    """),
    currencies=table("RUB=рубль, USD=доллар, EUR=евро, GBP=фунт, JPY=иена, CNY=юань, UAH=гривна"),
    cents=table("RUB|UAH=копейка, USD|EUR=цент"),
    scales=table("тыс|тыс.=тысяча, млн|млн.=миллион, млрд|млрд.=миллиард, трлн|трлн.=триллион"),
    unit_symbols=table("""
        км=length-kilometer, м=length-meter, см=length-centimeter, мм=millimeter, га=hectare,
        км^2|км2|кв. км=square-kilometer, м^2|м2|кв. м|кв.м=square-meter, см^2=square-centimeter,
        м^3|м3|куб. м=cubic-meter, см^3=cubic-centimeter, л=volume-liter, мл=milliliter,
        т=mass-tonne, кг=kilogram, г|гр=mass-gram, мг=milligram, ч=duration-hour, шт=piece,
        мин=duration-minute, сек=duration-second, мс=millisecond, мес=duration-month, коп=kopeck,
        км/ч=kilometer-per-hour, м/с=meter-per-second, °С|° С=celsius, Гц=frequency-hertz,
        кГц=kilohertz, МГц=megahertz, ГГц=gigahertz, Вт=power-watt, кВт=power-kilowatt,
        КБ|Кб=kilobyte, МБ|Мб=megabyte, ГБ|Гб=gigabyte, ТБ|Тб=terabyte, ккал=kilocalorie,
        чел=person, л.с.|л. с.=horsepower, дБ=decibel, A=, J=, V=, W=
    """),
    unit_names=table("""
        piece=штука, kopeck=копейка, person=человек, decibel=децибел, percent=процент,
        milliampere-hour=миллиампер в час
    """),
    inflect=inflect,
)

ABBREVIATIONS = Abbreviations(
    titles=table("г=город, ул=улица, пер=переулок, пл=площадь, проф=профессор, акад=академик"),
    labels=table("""
        стр=страница, рис=рисунок, табл=таблица, гл=глава, д=дом, кв=квартира, корп=корпус,
        тел|Тел=телефон, п=пункт, ст=статья
    """),
    leading=table("""
        т. е.|т.е.=то есть, т. к.|т.к.=так как, т. н.|т.н.=так называемый, напр.=например,
        в т. ч.|в т.ч.=в том числе, г-н=господин, г-жа=госпожа, пр-т=проспект, и/или=и или
    """),
    closing=table("""
        т. д.|т.д.|т.д|т. д=так далее, т. п.|т.п.=тому подобное, и др.=и другие, и пр.=и прочее,
        н. э.|н.э.=нашей эры
    """),
)
