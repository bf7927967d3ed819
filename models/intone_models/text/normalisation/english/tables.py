"""English words for signs, money and units, and its abbreviations."""

from dataclasses import replace

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.patterns import table
from intone_models.text.normalisation.vocabulary import Vocabulary

_AMERICAN = Vocabulary(
    locale="en",
    words=table("""
        point=point, minus=minus, to=to,
        per=per, about=about, times=times, by=by, squared=squared, cubed=cubed,
        power=to the power of, number=number, hashtag=hashtag, dot=dot, dash=dash, slash=slash,
        underscore=underscore, &=ampersand,
        colon=colon, at=at, price={major} {cents} {minor},
        periods=second minute hour day night week month year person user seat unit item share
    """),
    signs={"=": "equals"}
    | table("""
        <=less than, >=greater than, ≤=less than or equal to, ≥=greater than or equal to,
        ≠=is not equal to, ≈=approximately, +=plus, ±=plus or minus, ×=times, ÷=divided by,
        √=the square root of, ∞=infinity, ∑=the sum of, &=and, *=star, #=hash, @=at, %=percent,
        ‰=per mille, °=degrees, /=slash, \\=backslash, ^=caret, ~=tilde, §=section, §§=sections,
        ¶=paragraph, ©=copyright, №=number, →=to, $=dollar, €=euro, £=pound, ¥=yen, ¢=cents,
        ₽=ruble, ₹=rupee
    """),
    currencies=table("""
        USD=dollar/dollars, EUR=euro/euros, GBP=pound/pounds, JPY=yen, RUB=ruble/rubles, KRW=won,
        INR=rupee/rupees, UAH=hryvnia/hryvnias, TRY=lira, ILS=shekel/shekels, VND=dong, NGN=naira,
        PHP=peso/pesos, THB=baht, BTC=bitcoin, CNY=yuan, BRL=real/reais
    """),
    cents=table("USD|EUR|CAD|AUD|NZD|HKD|SGD=cent/cents, GBP=penny/pence, INR=paisa/paise"),
    scales=table("""
        k|K=thousand, m|M|mn|MM|mil=million, b|B|bn|Bn=billion, t|T|tn|trn=trillion, cr=crore,
        Million=million, Billion=billion, Trillion=trillion, lakhs=lakh
    """),
    unit_symbols=table("""
        mi=length-mile, yd|yds=length-yard, ft=length-foot, lb|lbs=mass-pound, oz=mass-ounce,
        sq ft|sq. ft|sqft|ft2|ft^2=square-foot, sq mi|sq. mi|mi^2=square-mile, sq m=square-meter,
        sq km=square-kilometer, sq in|in^2=area-square-inch, cu ft|ft^3=cubic-foot,
        gal=volume-gallon,
        fl oz|fl. oz=volume-fluid-ounce, qt=volume-quart, tbsp|Tbsp|tbs=tablespoon, tsp=teaspoon,
        kgs=kilogram, kms=length-kilometer, hr|hrs=duration-hour, mins=duration-minute,
        sec|secs=duration-second, d=duration-day, wk|wks=duration-week, mo|mos=duration-month,
        yr|yrs=duration-year, mpg=consumption-mile-per-gallon, hp=horsepower, kn|kt|kts=knot,
        pts=score-point, pcs=piece, rpm|RPM=rpm, bpm=bpm, fps=fps, ppm=ppm, wpm=wpm, kV=kilovolt,
        mV=millivolt, mmHg=millimeter-ofhg, Wh=watt-hour, MWh=megawatt-hour, ¢=cent, gb=gigabyte,
        mb=megabyte, kb=kilobyte, tb=terabyte, GiB=gibibyte, MiB=mebibyte, mmol=millimole
    """),
    unit_names=table("""
        percent=percent, mass-tonne=ton/tons, score-point=point/points, piece=piece/pieces,
        decibel=decibel/decibels, milliampere-hour=milliamp hour/milliamp hours, rpm=R P M,
        electric-ampere=amp/amps, milliampere=milliamp/milliamps, cent=cent/cents,
        bpm=beat per minute/beats per minute, fps=frame per second/frames per second,
        ppm=part per million/parts per million, wpm=word per minute/words per minute,
        kilovolt=kilovolt/kilovolts, millivolt=millivolt/millivolts, millimole=millimole/millimoles,
        watt-hour=watt hour/watt hours, megawatt-hour=megawatt hour/megawatt hours,
        gibibyte=gibibyte/gibibytes, mebibyte=mebibyte/mebibytes
    """),
)
VOCABULARIES = {"en-us": _AMERICAN, "en-gb": replace(_AMERICAN, locale="en_GB")}

ABBREVIATIONS = Abbreviations(
    titles=table("""
        Mr|MR=Mister, Mrs|MRS=Missus, Ms=Miz, Mx=Mix, Messrs=Messers, Dr=Doctor, Drs=Doctors,
        Prof=Professor, St=Saint, Mt=Mount, Ft=Fort, Capt|Cpt=Captain, Gen=General, Rev=Reverend,
        Sgt=Sergeant, Lt|Lieut=Lieutenant, Col=Colonel, Maj=Major, Cpl=Corporal, Pvt=Private,
        Adm=Admiral, Cmdr|Cdr=Commander, Brig=Brigadier, Gov=Governor, Sen=Senator, Pres=President,
        Rep=Representative, Hon=Honorable, Fr=Father, Det=Detective, Insp=Inspector, Amb=Ambassador,
        Supt=Superintendent, Atty=Attorney, Asst=Assistant, Assoc=Associate, Msgr=Monsignor
    """),
    labels=table("""
        No|no=number, Nos|nos=numbers, Fig|fig=figure, Figs|figs=figures, p|pg|Pg=page, pp=pages,
        Vol|vol=volume, Vols|vols=volumes, Ch|ch|Chap|chap=chapter, Sec|Sect=section, Art=article,
        Eq|eq=equation, Ref|ref=reference, Ep|ep=episode, Op|op=opus, Pt=part, para=paragraph,
        ext|Ext=extension, Apt|apt=apartment, Ste=suite, Rm=room, Fl=floor, Tel|tel=telephone,
        Rte|Rt=route, ca|c=circa, Est|est=established, ver|Ver=version, Bldg=building
    """),
    leading=table("""
        e.g.|e.g|eg.=for example, i.e.|i.e|ie.=that is, vs.|vs=versus, cf.=compare, viz.=namely,
        approx.|approx=approximately, a.k.a.|aka=A K A, w/=with, w/o=without, b/c=because,
        c/o=care of, incl.=including, excl.=excluding, esp.=especially, attn.|attn=attention,
        avg.|avg=average, P.S.=P S, N.B.=N B, and/or=and or, intl.=international, natl.=national
    """),
    closing=table("""
        etc.|etc=etcetera, Jr.|Jr=Junior, Sr.|Sr=Senior, Inc.=Incorporated, Ltd.|Ltd=Limited,
        Corp.=Corporation, Co.=Company, Bros.|Bros=Brothers, dept.|dept=department, Esq.=Esquire,
        govt.|govt|gov't=government, Univ.=University, assn.=association, misc.=miscellaneous,
        appt.|appt=appointment, qty.|qty=quantity, acct.|acct=account, mgmt.|mgmt=management,
        et al.=et al, Ph.D.|Ph.D|PhD=P H D, N/A|n/a=N A, TL;DR|tl;dr=T L D R, pls|plz=please,
        thx=thanks, btw=by the way, Blvd.|Blvd=Boulevard, Hwy.|Hwy=Highway, Pkwy.|Pkwy=Parkway
    """),
)
