"""One spelling for the signs and digits that keyboards, word processors and PDFs produce."""

import re
import unicodedata

_SIGNS = str.maketrans(
    dict.fromkeys("−–—‐‑‒﹣", "-")
    | dict.fromkeys("×·⋅∙∗", "*")
    | dict.fromkeys("÷⁄∕", "/")
    | dict.fromkeys("’‘ʼ", "'")
    | dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\ufeff\u00ad\u202a\u202c", "")
    | {"π": "pi", "ˆ": "^", "≤": "<=", "≥": ">=", "∞": "inf", "٫": "."}
)
_SUPERSCRIPT = re.compile("[⁺⁻]?[⁰¹²³⁴⁵⁶⁷⁸⁹]+")
_FRACTION = re.compile(r"(?<!\d)(\d*)([¼-¾⅐-⅞])")
_THIN_GROUP_SPACE = re.compile(r"(?<=\d)[\u2009\u202f](?=\d{3}(?!\d))")

# "1,000" is one in Berlin and a thousand in Boston; "0,005" and "1234,567" can only be decimals.
COMMA_IN_DOUBT = re.compile(r"[+-]?[1-9]\d{0,2},\d{3}", re.ASCII)


def plain_spelling(text: str) -> str:
    """The text with ASCII signs and digits: "−2×10⁻³" becomes "-2*10^-3"."""
    if text.isascii():
        return text
    # Compatibility folding alone would turn 10² into 102, and 1½ into 11/2.
    text = _SUPERSCRIPT.sub(lambda match: "^" + match[0], text)
    text = _FRACTION.sub(lambda match: f"({match[1]}+{match[2]})" if match[1] else f"({match[2]})", text)
    text = unicodedata.normalize("NFKC", _THIN_GROUP_SPACE.sub("", text)).translate(_SIGNS)
    return re.sub(r"\d", lambda match: str(int(match[0])), text)


def comma_question(number: str) -> str:
    """Ask which of its two readings a number such as "1,000" has."""
    decimal = number.replace(",", ".").rstrip("0").rstrip(".")
    return f"do you mean {decimal} or {number.replace(',', '')}? Write it without the comma"
