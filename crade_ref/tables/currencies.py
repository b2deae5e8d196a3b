"""What may stand before a sum of money. 'Ksh 10' is a quantity, while 'Arm 10' is a category."""

# Codes of ISO 4217, less those that are words too (all, cup, top, ...), and then local forms.
_CODES = """
    aed afn amd aoa ars aud azn bam bbd bdt bgn bhd bif bnd bob brl bsd btn bwp byn bzd cad cdf
    chf clp cny cop crc cve czk djf dkk dop dzd egp ern etb eur fjd gbp gel ghs gmd gnf gtq gyd
    hkd hnl hrk htg huf idr ils inr iqd irr isk jmd jod jpy kes kgs khr kmf krw kwd kzt lak lbp
    lkr lrd lsl lyd mad mdl mga mkd mmk mnt mru mur mvr mwk mxn myr mzn nad ngn nio nok npr nzd
    omr pab pen pgk php pkr pln pyg qar ron rsd rub rwf sar sbd scr sdg sek sgd sle sll sos srd
    ssp syp szl thb tjs tmt tnd try ttd twd tzs uah ugx usd uyu uzs ves vnd vuv wst xaf xcd xof
    xpf yer zar zmw zwl
"""
_LOCAL = """
    ksh kshs tsh tshs ush ushs sh shs rs rp rm rmb kr dkr nkr skr fr sfr frw cfa fcfa tk br birr
    ghc mk zk nrs bs s/ zł kč ft lei tl dh euro euros naira
"""

CURRENCIES = frozenset((_CODES + _LOCAL).split())
