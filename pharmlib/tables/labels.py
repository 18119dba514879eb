"""What the words and signs beside a price or a chance say: its currency, what it is per, and whether it is scaled."""

import re
from typing import NamedTuple

_CODES = "chf sek nok dkk isk pln czk huf ron bgn cad aud nzd sgd hkd jpy cny krw inr ils brl mxn zar kr"
CURRENCIES = {  # those that may also be typed in a cell
    "eur": "€",
    "euro": "€",
    "euros": "€",
    "us$": "$",
    "usd": "$",
    "gbp": "£",
    **{sign.lower(): sign for sign in [*"€$£¥₹₩₪₺₽₴", "zł", "Kč", "Ft", "lei", "R$", "A$", "C$", "NZ$", "HK$"]},
    **{code: f"{code.upper()} " for code in _CODES.split()},
}
MONEY_SIGNS = "$¢£¥฿\u20a0-\u20bf"  # with € among them
_OTHER_CURRENCY = re.compile(rf"[A-Z]{{3}}|[A-Z]{{0,3}}[{MONEY_SIGNS}]|S?Fr|R[sp]?|RM|TL|S/|лв|руб|грн|元|円")
_PER = re.compile(r"(?:(?:\bp)?/|\bp\.|\b(?:per|pro|par|je)\b) ?(\w+)", re.IGNORECASE)
_WORD = re.compile(rf"[\w/‰{MONEY_SIGNS}]+")
_CHANGES_NOTHING = re.compile(r"ex|excl|inc|incl|vat|btw|mwst|tva|ht|ttc|net|netto|gross|brutt?o|each", re.IGNORECASE)
_SCALE = re.compile(
    r"[kmt]([€$£]|eur|usd|gbp|chf|kr)|[€$£][km]|[kmcp¢‰]|cts?|(euro)?cent(s|en)?|pence|rappen"
    r"|tsd|thousands?|duizend|tausend|mln|mio|mill?(ion|joen)s?|(pro|per)?mille?",
    re.IGNORECASE,
)


class Label(NamedTuple):
    currency: str = ""
    per: str = ""
    scaled: bool = False  # as by k€ or ‰
    unknown: str = ""  # the words that are left


def read_label(text: str) -> Label:
    """What a number format shows beside the number, such as "€/g" or "Fr. netto"."""
    per = _PER.search(text)
    words = _WORD.findall(_PER.sub(" ", text, count=1))
    currency = ""
    unknown = []
    for word in words:
        if not currency and (sign := _currency(word)):
            currency = sign
        elif not _CHANGES_NOTHING.fullmatch(word):
            unknown.append(word)
    scaled = any(map(_SCALE.fullmatch, words))
    return Label(currency, per[1].casefold() if per else "", scaled, " ".join(unknown))


def _currency(word: str) -> str:
    is_other = _OTHER_CURRENCY.fullmatch(word) and not _CHANGES_NOTHING.fullmatch(word)
    return CURRENCIES.get(word.casefold(), word if is_other else "")
