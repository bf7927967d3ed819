"""French words for signs, money and units, and its abbreviations."""

from intone_models.text.normalisation.abbreviations import Abbreviations
from intone_models.text.normalisation.patterns import table
from intone_models.text.normalisation.vocabulary import Vocabulary

VOCABULARY = Vocabulary(
    locale="fr",
    words=table("""
        point=virgule, minus=moins, to=à, per=par, about=environ, times=fois, by=par, of=de,
        squared=au carré, cubed=au cube, power=puissance, number=numéro, hashtag=hashtag, dot=point,
        dash=tiret, slash=slash, underscore=tiret bas, colon=deux points, at=arobase,
        price={major} {cents}, periods=heure jour nuit semaine mois an personne pièce
    """),
    signs={"=": "égale"}
    | table("""
        <=inférieur à, >=supérieur à, ≤=inférieur ou égal à, ≥=supérieur ou égal à, ≠=différent de,
        ≈=environ, +=plus, ±=plus ou moins, ×=fois, ÷=divisé par, √=racine de, ∞=l'infini, &=et,
        *=étoile, #=dièse, @=arobase, %=pour cent, ‰=pour mille, °=degrés, /=slash, \\=antislash,
        ^=accent circonflexe, ~=tilde, §=paragraphe, ©=copyright, №=numéro, →=vers, $=dollar,
        €=euro, £=livre, ¥=yen, ₽=rouble
    """),
    currencies=table("""
        EUR=euro/euros, USD=dollar/dollars, GBP=livre/livres, JPY=yen/yens, RUB=rouble/roubles
    """),
    cents=table("EUR|CHF=centime/centimes, USD|CAD=cent/cents, GBP=penny/pence"),
    scales=table("k|K=mille, M=million/millions, Md|Mds|Mrd|G=milliard/milliards"),
    unit_symbols=table("""
        o=, A=, ko|Ko=kilobyte, Mo=megabyte, Go=gigabyte, To=terabyte, mn=duration-minute,
        sec=duration-second, j=duration-day, ch=horsepower, tr/min=rpm
    """),
    unit_names=table("""
        kilometer-per-hour=kilomètre heure/kilomètres heure, kilogram=kilo/kilos, percent=pour cent,
        decibel=décibel/décibels, milliampere-hour=milliampère heure/milliampères heure,
        horsepower=cheval/chevaux, rpm=tour par minute/tours par minute
    """),
)

ABBREVIATIONS = Abbreviations(
    titles=table("M|Mr=Monsieur, MM=Messieurs, Me=Maître, Pr=Professeur, St=Saint, Ste=Sainte"),
    labels=table("""
        p=page, pp=pages, art|Art=article, chap|Chap|ch=chapitre, vol|Vol=volume, fig|Fig=figure,
        t=tome, no|No=numéro, al=alinéa, réf|Réf=référence, tél|Tél=téléphone, app|apt=appartement
    """),
    leading=table("""
        Mme|Mme.=Madame, Mmes=Mesdames, Mlle|Mlle.=Mademoiselle, Mlles=Mesdemoiselles,
        Dr|Dr.=Docteur, Drs=Docteurs, Dre=Docteure, Dres=Docteures, Mgr=Monseigneur,
        c.-à-d.|c-à-d|càd=c'est-à-dire, p. ex.|par ex.=par exemple, ex. :=exemple :, cf.=confer,
        env.=environ, av.=avenue, bd.|Bd|boul.=boulevard, bd de=boulevard de, bd du=boulevard du,
        St-=Saint-, Ste-=Sainte-, vs|vs.=contre, et/ou=et ou,
        janv.=janvier, févr.|fév.=février, avr.=avril, juil.|juill.=juillet, oct.=octobre,
        nov.=novembre, déc.=décembre, lun.=lundi, ven.=vendredi, sam.=samedi,
        dim.=dimanche
    """),
    closing=table("""
        etc.|etc=et cetera, av. J.-C.|av. J.C.|av. JC|avant J.-C.=avant Jésus-Christ, Cie=compagnie,
        apr. J.-C.|ap. J.-C.|apr. J.C.|après J.-C.=après Jésus-Christ, rdv|RDV=rendez-vous,
        svp|SVP|s.v.p.=s'il vous plaît, stp=s'il te plaît, hab.=habitants, bcp=beaucoup,
        qqch=quelque chose, qqn=quelqu'un, c. à soupe|c. à s.|c.à.s.=cuillère à soupe,
        c. à café|c. à c.|c.à.c.=cuillère à café
    """),
)

# Nouns that a number agrees with, beyond what their endings show.
FEMININE_ENDINGS = (
    "tion sion xion aison ité été té ée ette ance ence ure ille ine ie ière euse ise ade ude elle "
    "esse onne ienne ane aine ace asse èche oche uche ange ante ente ande ende ote otte ouse ue"
)
FEMININE = frozenset(
    """seconde minute page image plage cage fois nuit voix femme place part main eau fin classe
    table chambre porte chose cuillère pomme tarte carte lettre ligne boîte tranche gousse
    goutte dose étape erreur couleur fleur valeur sœur mère école étoile langue salle note
    date course visite marche chanson boisson leçon façon clé dent forêt photo vidéo radio
    moto réponse liste offre victoire histoire mémoire règle pièce branche cause phrase somme
    lampe coupe poire banque équipe île ferme crêpe fenêtre perte tâche dame cible série""".split()  # noqa: SIM905
)
MASCULINE = frozenset(
    """été côté comité député traité pâté invité musée lycée trophée silence murmure incendie génie
    parapluie cimetière stade grade espace squelette magazine domaine capitaine mille vote pilote
    mélange échange disque risque casque masque chèque dialogue catalogue collègue reste poste
    bastion portefeuille dividende quarante cinquante soixante trente que""".split()  # noqa: SIM905
)
