"""The words that names and labels use around Europe, as patterns for `names.says`.

Each matches the start of a word, in lower case and without accents.
"""


def _any(words: str) -> str:
    """An underscore stands for a space."""
    return "|".join(words.split()).replace("_", " ")


DEMAND = _any(r"""
    demand consum load\b usage \w*verbrauch \w*verbruik last\b lastgang consomm \w*forbru[gk]
    \w*forbrukning \w*kulutus zuzycie spotreb fogyaszt potrosnj poraba tarbimi suvartoj καταναλωσ
    потреблен консумац
""")
GENERATION = _any(r"""
    genera[tcdz] produ[cktz] \w*erzeugung opwek opgewekt opbrengst yield ertrag pv\b solar wind
    \w*produktion \w*produksjon \w*tuotanto vyrob termeles proizvod geracao fotovolt photovolt
    παραγωγ производств
""")
NET = r"net\b|netto"
IMPORT = _any(r"""
    import \w*bezug bezogen afname afgenomen levering geleverd 1_(8|29)_\d from_(the_)?grid
    grid_(to|consum) offtake withdraw purchas bought prelev preliev soutir compra kjøp køb kop\b
    uttag uttak osto pobor pobran odber vetelez preuzet e_17\b
""")
EXPORT = _any(r"""
    export \w*einspeis eingespeist \w*rucklief uberschuss terug injec[tc] injek injec inyec feed_?in
    fed_in 2_(8|29)_\d (in)?to_(the_)?grid return sold\b immess immission vertid excedent venta\b
    vendid eksport salg solgt inmat innmat myynti oddan dodavk betapl visszatapl predan e_18\b
""")
NOT_ELECTRICITY = _any(r"""
    (aard|erd)?gas(verb\w*)?\b(?!_(engine|turbine|motor|genera)) gaz\b wa(t|ss)erverb plyn\b kaasu
    m_3\b [km]?varh?\b rea[ck]?tt?iv biern indu[ck]tiv capacitiv kapazitiv district_heat kaukolam
    blind(leist|arbeit|energ|strom|stroom|verbr|vermogen) \w*(fern|stads|fjern|fjarr)[wv]arm
""")
"""Or not the part of it that does work."""
PRICE = _any(r"price preis prijs prix precio prezzo preco \w*pris\b hinta cena day_ahead")
MONEY = _any(rf"{PRICE.replace(' ', '_')} costs?\b \w*kosten\b cout\b cost[eo]\b importe\b eur\b")
PART = _any(r"""
    eigenverbr direktverbr self_?consum auto_?consum auto_?consomm zelfverbruik eigen_verbruik
    egenforbru device_consum
""")
"""Energy that another column holds too."""
BATTERY = _any(r"batter(y|ie|ij|ia|i)? bateria? accu\b akku")
OTHER_QUANTITY = _any(rf"""
    {BATTERY} \w*temp(erat\w*)?\b m_per_s percent limit \w*grenze voltage spannung spanning tension
    current\b (water|wasser|eau|agua|acqua|vand|vann|vatten)\b
""")
FORECAST = "forecast|predict|prognos|voorspel"
TARIFF = _any(r"""
    \w*tarie?f\w* (høy|lav|hog|lag)last \w*szczyt\w* (piek|dal)uren spitze rate t ht nt hp hc
    hoch\w* nieder\w* high low normal normaal laag hoog dal piek peak off offpeak day night dag
    nacht tag nat natt jour nuit heures pleines creuses dia noche punta llano valle ponta cheias
    vazio giorno notte fascia dzien noc paiva yo vt
""")
"""Whole words."""
TOTAL = _any(r"""
    total totaal sum\b summa summe(?!r(?!t\b)) gesamt subtota \w+summe\b \w+tota+l\b som\b
    somm[ae]\b suma\b i_alt\b yhteensa razem celkem osszesen ukupno skupaj [12]_8_0\b
""")
SUMMARY = TOTAL + _any(r"""
    |average mean\b gemiddeld mittel durchschnitt moyenne medi[ao]\b promedio min(imum)?\b
    max(imum)?\b (off_?)?peak\b base(load)?\b
""")
HOME = _any(r"""
    house home dwelling flat\b apartment appartement customer client member tenant lclid ean\b
    cups\b prm\b pod\b cpe\b mpan\b meter(ing_point)?(_id|_n\w+)?$ name$ naam$ nom$ nombre$ nome$
    navn$ id$ woning huis adres address klant deelnemer haushalt wohnung kunde zahlpunkt mitglied
    haus$ hus$ talo$ dom$
    foyer logement maison menage hogar vivienda casa\b famiglia utente abitazione husstand bolig
    hushall malepunkt asunto gospodarstwo domacnost
""")
HOUR = _any(r"""
    hours? hh uur stunde heure hora ora timme tunti godzina hodina period[eo]? quarter kwartier
    viertelstunde ptu isp
""")
"""Whole words."""
TIME = r"time|date|datum|zeit|tijd|utc|unix|epoch|start|end\b|yyyymmdd|fecha|data\b|dato\b"
START = _any(r"""
    start from\b begin von\b van\b debut fra\b fran\b desde ini[cz]io alku poczat od$ alkaa
""")
END = _any(r"""
    end\b ending ende\b to\b until bis\b tot\b eind fin\b fine\b fim\b till?\b hasta slutt?\b loppu
    koni?ec (intervall|perioden)ende endzeit do$ slutt?(id|dat) paatty
""")
