"""Units of power, energy, price and emissions, how labels spell them, and limits on input."""

import re
from typing import NamedTuple

from simulator.common.errors import InputError
from simulator.common.fields import HOUR_S

MW = "MW"
PER_UNIT = "pu"

_POWER_MW = {"W": 1e-6, "kW": 1e-3, MW: 1.0, "GW": 1e3, "TW": 1e6}
_ENERGY_MWH = {f"{name}h": size for name, size in _POWER_MW.items()}
_SHARES = {PER_UNIT: 1.0, "%": 0.01}
_SYMBOLS = {unit.casefold(): unit for unit in _POWER_MW | _ENERGY_MWH | _SHARES}
# Applied in order to a label in lower case, these leave only the symbols above.
_RESPELLINGS = {
    r"kilo ?(?:watt|vatio)s?|千瓦|瓩|квт|\bkwt\b|\bkwp\b": " kw",
    r"mega ?(?:watt|vatio)s?|兆瓦|мвт|\bmaw\b": " mw",
    r"giga ?(?:watt|vatio)s?|гвт": " gw",
    r"tera ?watts?": " tw",
    r"(?<![a-z])watts?(?![a-z])": "(w)",
    r"(?<=power|stung) w$": "(w)",
    r"(?<=[a-z]{3})(?=[km]wh?$)": " ",
    r"\bk (?=kwh?\b)": "thousand ",
    r"\bk (?=wh\b)": "k",
    r"\(w\)[ -]?hours?": "wh",
    r"(?<=[kmgt]w)[ ·.*-]?(?:hours?|hr?s?\b|stunden?|heures?|horas?|[时時ч])": "h",
    r"\b([kmg])va\b": r"\1w",
    r"wh ?/ ?h\b": "w",
    r"(?<![a-z])(?:amw|mw(?:e|el|ac|avg|m[eé]d\w*))(?![a-z])": "mw",
    r"\bp\.u\b\.?|per[ -]unit": "pu",
    r"[\u2e80-\uffef]+": r" \g<0> ",
}
_MULTIPLES = {
    r"百万|백만|millions?|millionen|millones|milioni|milhões|miljoen|mio|mln|mn|млн": 1e6,
    r"[亿億]": 1e8,
    r"crores?": 1e7,
    r"lakhs?": 1e5,
    r"[万萬만]|ten[ -]thousands?|tens of thousands": 1e4,
    r"[千천]|thousands?|tausend|tsd|milliers?|miles de|mila?|migliaia di|duizend|tusen|tys|тыс"
    r"|['’]?000['’]?s?|1,?000['’]?s": 1e3,
    r"billions?|bn|mrd": 1e9,
    r"hundreds?|100['’]?s": 1e2,
    r"tens of": 10.0,
    r"tenths of(?: an?)?": 0.1,
}
_POWER_OF_TEN = (
    r"(?<![\d.,])(10(?:\^|\*\*)\d|1e\d|0[.,]0*1|10{0,2}(?:[,. ']000)+|10+|10[2-9])(?![\d.,])"
)
_A_UNIT = r"[kmgt]?wh?\b"
# Where a power of ten stands, and whether it then surely multiplies the unit.
_NUMERIC_MULTIPLES = {
    rf"(?:(?<![a-z])x|[×*]|\bin|\ben|units of) ?{_POWER_OF_TEN}\W*{_A_UNIT}": True,
    rf"{_POWER_OF_TEN} ?[x×*] ?{_A_UNIT}": True,
    rf"(?:^|[(\[/]) ?{_POWER_OF_TEN} *{_A_UNIT}": False,
    rf"(?:(?<![a-z])x|wh?x|[×*]) ?{_POWER_OF_TEN}": False,
    rf"wh? ?/ ?{_POWER_OF_TEN}[)\]]": False,
    r" (1[,. ]?000) ?kwh$": False,
    rf"wh?\W* \W*{_POWER_OF_TEN}s?[)\]]": False,
}

MAX_BYTES = 2 * 2**30
MAX_SAMPLES = 64_000_000
MAX_COLUMNS = 100_000

_PER_ENERGY = r"(?<![a-z])([kmg])wh(?![a-z])"
_CURRENCIES = (
    "usd|eur|gbp|aud|cad|nzd|chf|dkk|nok|sek|pln|czk|huf|ron|bgn"
    "|jpy|cny|krw|inr|brl|mxn|clp|zar|sgd"
)
_CURRENCY_NAMES = {
    "€|euro": "EUR",
    "£|pence": "GBP",
    "円|yen": "JPY",
    r"r\$": "BRL",
    r"\$|dollar|¢": "$",
}
_HUNDREDTHS = r"¢|(?<![a-z])(c|cts?|(euro)?cents?|p|pence|[øöo]re|rp)\W*(€|eur|per)?\W*[km]wh"
# A bare "ton" is refused: in US data it is 2,000 lb, and elsewhere 1,000 kg.
_MASSES_KG = {
    "short tons?": 907.18474,
    "t|mt|tonnes?|metric tons?": 1e3,
    "kg": 1.0,
    "g|grams?": 1e-3,
    "lbs?|pounds?": 0.45359237,
}


class Multiple(NamedTuple):
    factor: float = 1.0
    is_sure: bool = True
    """False for a number that may as well be a plant's size, or divide the unit."""


def parse_unit(text: str) -> str:
    """The usual spelling of a unit written in any letter case, with its multiple if it has one."""
    found = re.fullmatch(r"\s*(\d+(?:\.\d+)?(?:e\d)?)?\s*(.*?)\s*", text.casefold())
    number, rest = (float(found[1] or 1), _respelt(found[2])) if found else (0, "")
    word = "|".join(_MULTIPLES)
    symbol = re.sub(rf"^\s*(?:{word})\s*(?:of )?", "", rest).strip(" ()")
    factor = number * multiple_in(rest).factor
    if symbol in _SYMBOLS and 1e-6 <= factor <= 1e12:
        return with_multiple(_SYMBOLS[symbol], factor)
    raise ValueError(
        f"must be one of {', '.join(_POWER_MW | _ENERGY_MWH | _SHARES)}, or a multiple such as "
        '"10 MW"'
    )


def with_multiple(unit: str, factor: float) -> str:
    return unit if factor == 1 else f"{factor:f}".rstrip("0").rstrip(".") + f" {unit}"


def units_in(label: str) -> set[str]:
    """The units that a header or title mentions, as in "Wind (MW)" or "load_kwh"."""
    text = _respelt(label)
    words = re.findall(r"[^\W\d_]+|%", text)
    # A lone W is as often "west" as "watt", so it counts only in brackets or as a suffix.
    doubtful = {"tw"} | (set() if re.search(r"[(\[]w[)\]]|_w$|\bin w\b", text) else {"w"})
    doubtful -= {"tw"} if re.search(r"[(\[]tw[)\]]", text) else set()
    return {_SYMBOLS[word] for word in words if word in _SYMBOLS and word not in doubtful}


def multiple_in(label: str) -> Multiple:
    """As in "thousand kW", "万kW" or "x1000 kWh"."""
    text = _respelt(label).replace("_", " ")
    for pattern, is_sure in _NUMERIC_MULTIPLES.items():
        if found := re.search(pattern, text):
            return Multiple(_power_of_ten(found[1]), is_sure)
    for pattern, factor in _MULTIPLES.items():
        word = rf"(?<![a-z\d.,])(?:{pattern})(?![a-z\d])"
        if re.search(rf"{word}\W*(?:of |de )?\W*{_A_UNIT}|{_A_UNIT}\W*(?:in )?{word}", text):
            return Multiple(factor, not re.search(rf"\d ?{word}", text))
        if re.search(rf"(?:\bin |[(\[]){word}\W*(?:[)\]]|$)", text):
            return Multiple(factor)
    return Multiple()


def is_energy(unit: str) -> bool:
    return unit.split()[-1] in _ENERGY_MWH


def is_share(unit: str) -> bool:
    return unit.split()[-1] in _SHARES


def scale_of(unit: str, interval_s: float) -> float:
    """The factor that turns a value into MW, or a share into a number from −1 to 1."""
    multiple, _, symbol = unit.rpartition(" ")
    if is_energy(symbol):
        return float(multiple or 1) * _ENERGY_MWH[symbol] * HOUR_S / interval_s
    return float(multiple or 1) * (_POWER_MW | _SHARES)[symbol]


def price_scale(text: str) -> float | None:
    """The factor from a price in the unit that `text` mentions to one per MWh; None without one."""
    text = _respelt(text).replace("_", " ")
    if not (energy := re.search(_PER_ENERGY, text)):
        return None
    return (0.01 if re.search(_HUNDREDTHS, text) else 1) / _ENERGY_MWH[_SYMBOLS[energy[0]]]


def currency_in(text: str) -> str | None:
    """Its ISO code, or "$" for any dollar that is not named."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z]{3})", " ", text).casefold()
    if code := re.search(rf"(?<![a-z])({_CURRENCIES})(?![a-z])", text):
        return code[0].upper()
    return next((name for sign, name in _CURRENCY_NAMES.items() if re.search(sign, text)), None)


def emission_scale(text: str) -> float | None:
    """The factor from a rate in the unit that `text` mentions to kg/MWh; None without one."""
    text = re.sub(r"co[2₂] ?-?(eq?(?![a-z]))?", " ", _respelt(text).replace("_", " "))
    for mass, size_kg in _MASSES_KG.items():
        if found := re.search(rf"(?<![a-z])(?:{mass})\W*(?:of\W*)?(?:per\W*)?([kmg]wh)\b", text):
            return size_kg / _ENERGY_MWH[_SYMBOLS[found[1]]]
    return None


def _respelt(label: str) -> str:
    apart = re.sub(r"(?<=[a-z])(?=[kKMG]W[hH]?(?![a-z]))", " ", label)  # As in WindPowerMW.
    text = apart.casefold()
    for pattern, usual in _RESPELLINGS.items():
        text = re.sub(pattern, usual, text)
    return text


def _power_of_ten(text: str) -> float:
    """A superscript has become a plain digit, so 103 is 10³."""
    if found := re.fullmatch(r"(?:10(?:\^|\*\*)|1e)(\d)|10([2-9])", text):
        return 10.0 ** int(found[1] or found[2])
    return float(text.replace(",", ".") if text[0] == "0" else re.sub(r"\D", "", text))


def check_samples(count: float, remedy: str) -> None:
    """Refuses a record too long to hold, before memory is spent on it."""
    if count > MAX_SAMPLES:
        raise InputError(f"{count:,.0f} samples are more than the limit, {MAX_SAMPLES:,}. {remedy}")
