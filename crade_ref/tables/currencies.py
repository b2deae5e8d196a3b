"""What may stand before a sum of money. 'Ksh 10' is a quantity, while 'Arm 10' is a category."""

import unicodedata

# Codes of ISO 4217, and then local forms.
_PLAINLY = """
    aed afn aoa ars aud azn bbd bdt bgn bhd bif bnd brl bsd btn bwp byn bzd cdf chf clp cny cve
    czk djf dkk dzd egp ern etb eur fjd gbp ghs gmd gnf gtq gyd hkd hnl hrk htg huf idr ils inr
    iqd irr isk jmd jod jpy kes kgs khr kmf krw kwd kzt lak lbp lkr lrd lsl lyd mdl mga mkd mmk
    mnt mru mur mvr mwk mxn myr mzn ngn nio nok npr nzd omr pab pgk pkr pln pyg qar ron rsd rub
    rwf sbd sdg sek sgd sle sll srd ssp syp szl thb tjs tmt tnd ttd twd tzs uah ugx usd uyu uzs
    ves vnd vuv wst xaf xcd xof xpf yer zar zmw zwl
    ksh kshs tsh tshs ush ushs shs rmb dkr nkr skr sfr frw cfa fcfa ghc nrs s/ zł kč lei birr
    cedi cedis dinar dirham dollar dollars euro euros kwacha naira peso pesos rand rupee rupees
    rupiah taka yen yuan
"""
# These are also words or short forms of other things, as in Pen 1 and Rm 2.
_PERHAPS = """
    amd bam bob cad cop crc dop gel mad nad pen php sar scr sos try
    br bs dh fr ft kr mk r rm rp rs sh tk tl zk
"""
_CURRENCIES, _ALSO_WORDS = frozenset(_PLAINLY.split()), frozenset(_PERHAPS.split())


def is_currency(prefix: str, numbered: bool) -> bool:
    """Whether what stands before the numbers, in lower case, leaves them quantities.

    `numbered` says that the numbers are 1, 2, 3, ..., as in the labels Pen 1, Pen 2, Pen 3.
    """
    word = prefix.strip()
    if len(word) <= 2 and not any(c.isalnum() or c == "_" for c in word):
        return True
    if any(unicodedata.category(c) == "Sc" for c in word):
        return True
    word = word.removesuffix(".")
    # The rand is told from a label such as R7 by its space.
    return word in _CURRENCIES or (word in _ALSO_WORDS and not numbered and prefix != "r")
