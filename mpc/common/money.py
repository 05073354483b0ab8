"""Currencies, with their subunits and multiples. None is converted into another."""

import re

_ISO_4217 = """
    AED AFN ALL AMD ANG AOA ARS AUD AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN
    BZD CAD CDF CHF CLP CNY COP CRC CUP CVE CZK DJF DKK DOP DZD EGP ERN ETB EUR FJD FKP GBP GEL GHS
    GIP GMD GNF GTQ GYD HKD HNL HRK HTG HUF IDR ILS INR IQD IRR ISK JMD JOD JPY KES KGS KHR KMF KPW
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MXN MYR MZN
    NAD NGN NIO NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PYG QAR RON RSD RUB RWF SAR SBD SCR SDG SEK
    SGD SHP SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD TWD TZS UAH UGX USD UYU UZS
    VES VND VUV WST XAF XCD XCG XOF XPF YER ZAR ZMW ZWG ZWL
"""
_NAMES = r"euros?|dollars?|kr\.?|kron(?:e|er|a|or)|s?fr\.?|rs\.?|rmb|yuan|yen|lei|zł|kč|[€£¥₹₺₩₱]"
_DOLLARS = r"(?:us?|r|a|au|ar|ca|can|cdn|(?-i:C)|cl|col|hk|mx|n|nt|nz|rd|s)?\$|u\$s"
_WHOLE = "|".join([*_ISO_4217.split(), _NAMES, _DOLLARS])
_CENT = r"cents?|cts?\.?|¢|c"

# The first that fits counts. Letter case matters only where it tells two sums apart.
_SUMS = {
    r"(?-i:GBp)|gbx|zac": 0.01,
    _WHOLE: 1.0,
    rf"(?:(?:{_WHOLE}|us)[- ]?)?(?:{_CENT})|(?:{_CENT}) ?(?:€|eur|usd)": 0.01,
    r"(?-i:p)|pence|rp\.?|rappen|[øöo]re|centimes?|centavos?|c[eé]ntimos?|paise": 0.01,
    r"mills?": 0.001,  # of a dollar
    rf"(?:k|1000|thousand) ?(?:{_WHOLE})": 1e3,
    rf"(?:(?-i:M)|mio\.?|million) ?(?:{_WHOLE})": 1e6,
}


def money_factor(text: str) -> float | None:
    """How many whole units of its currency this is: 0.01 for "ct". None if it is no money."""
    fitting = (worth for form, worth in _SUMS.items() if re.fullmatch(form, text, re.IGNORECASE))
    return next(fitting, None)
