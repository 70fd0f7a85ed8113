"""The words with which files name things, and finding a column by what a user types.

The patterns apply to the `words` of a label. Add a language here.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Collection

from simulator.common.errors import InputError

_MOST_LISTED = 20
_CAMEL_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])")


def _any_word(words: str) -> str:
    """Chinese and Japanese put no space between words, so theirs are found anywhere."""
    return "|".join(word if word >= "\u2e80" else rf"\b{word}\b" for word in words.split())


# Columns of times.
DATE = _any_word(
    r"\w*date \w*datum dt day(?!.ahead) tag fecha data dato dia día jour tarih "
    "дата 日付 日期 年月日"
)
TIME = _any_word(r"\w*time \w*zeit hhmm(ss)? tijd tid czas klokkeslett время 時刻 時間 时间 时刻")
HOUR = _any_word(
    r"^h$ hh (?<!per.)(?<!half.)(?<!quarter.)hours? hr he hb hour(ending|beginning) stunde horas? "
    r"heures? or[ae] uur timme tunti godz(ina)? hodina óra saat час ώρα"
)
MINUTE = _any_word(r"min mi minutes? minut[oa] 分")
SECOND = _any_word(r"ss sec seconds? sekunde 秒")
PERIOD = _any_word(
    r"\w*period[eo]? période período sp tp isp pte ptu \w*intervall?o? block slot コマ "
    r"half.?hour quarter(.hour)? qh cuarto quarto quart kwartier viertelstunde"
)
DATE_PARTS = {
    "year": r"year|yr|yy(yy)?|jahr|année|annee|año|ano|anno|jaar|år|rok|年|년",
    "month": r"month|mon?|mm|monat|mois|mes|mês|mese|maand|miesiąc|月|월",
    "day": r"day( of month)?|dy|dd|da|tag|jour|día|dia|giorno|dag|dzień|日|일",
    "day_of_year": r"doy|day of( the)? year|julian day",
}
CALENDAR = "|".join([*DATE_PARTS.values(), "hour|week(day)?|index|id"])
"""Whole labels of columns that only number the rows."""
PERIOD_MINUTES = {
    r"(settlement|trading) ?period|\bsp\b|half ?hour|コマ": 30,
    r"quarter|viertelstunde|\b(isp|pte|ptu|block)\b": 15,
}
"""The length of a market's numbered period, for a file that stops before its first day ends."""
ENDING = _any_word(r"end (intervall|zeit)?ende ending to bis he hourending fin hasta")
BEGINNING = _any_word(r"from von start begin\w* hb hourbeginning")
ZONE_COLUMN = r"\b(time ?zone|tz|zeitzone|fuseau|zona horaria|tijdzone|(utc|gmt) offset)\b"
LOCAL_TIME = (
    r"\b(local|prevailing) ?(standard |date ?)?time|(time\w*|hours?)\W+((are|is|in) )*local\b"
    r"|ortszeit|lokalzeit|heure (locale|légale|normale|de l)|\bh?ora (local|legal|oficial|del )"
    r"|time ?zone|zeitzone|normaltid|\blst\b"
    r"|(standard|daylight|summer) time(?! ?(series|of))"
    r"|\btimes? (are|is|in) (in )?(?!real)\w+ time\b"
    r"|time\w*\W+((are|is|in) )*(?-i:(?!LAST|NEXT)[A-Z]{1,3}[SD]T|WIB|PKT)\b"
)
"""Matches text that says the times have a zone, without naming a known one."""
STANDARD_TIME = (
    r"\b(no|not|non|without|keine?|ohne|sans|sin)\W+((adjust\w*|correct\w*|observ\w*"
    r"|for|to|in)\W+)*(daylight|dst\b|summer ?time|sommerzeit|heure d.été|horario de verano)"
    r"|local standard time|\blst\b"
)
"""Matches text that says the clock has no daylight saving."""
ABOUT_THE_FILE = _any_word(
    r"exported export.(date|time) updated? created creation generated downloaded retrieved "
    r"printed published issued as.of stand erstellt"
)
REPEAT_MARK = r"\(?(?:dst|[abdrsx]|\*+|repeat(?:ed)?|bis|dup|st|['′]|(?<=[(])2)\)?"
"""Matches a suffix that tells apart the two occurrences of autumn's repeated hour."""
TITLE_RECORDS = ("HDR",)
"""First cells that mark a row as a title, in files that have no header."""

# Columns of values.
FORECAST = (
    r"forecast|basepoint|predict|schedul|ahead|progno|pr[eé]vis|\bfcs?t\b|\b[sm]tlf\b|予測|预测"
)
GROSS_LOAD = "load"
SUBJECTS = {
    "net_load": r"\bnet ?(demand|load|forecast)|\bresidual",
    "wind": r"wind(?!ow)|[eé][oó]li(en|c)|\bvind|wiatr|風力|风电",
    "regulation": r"\breg ?[ad](test)?\b|regulation",
    "outage": r"outage",
    GROSS_LOAD: r"load|demand|last\b|consum|consomm|verbrauch|\bcarga\b|需要|负荷",
}
"""The pattern for each subject of a column. A label belongs to the first that it matches."""
NOT_THE_OUTPUT = r"curtail|capacity|installed|availability|制御|抑制"
WEATHER = _any_word(r"temp\w* humid\w* pressure dew\w* precip\w* rain\w* cloud\w* visibility")
NOT_POWER = "|".join(
    [
        r"speed|direction|price|preis|geschwindigkeit|richtung|radia(nce|tion)",
        r"wind (?!15|30|60)\d\d\d? ?m$|turbines (online|running)",
        _any_word(
            r"gusts? chill dir spd vitesse velocidade? prix precio lmp cost share percent(age)? "
            r"pct factor cf penetration anteil frequency voltage emissions? co2 "
            r"revenue count index ws wd wspd"
        ),
        WEATHER,
    ]
)
OTHER_UNITS = (
    r"[$€£¥°℃℉]|\b(m ?/ ?s|km ?/ ?h|w ?/ ?m\^?2|m s|km h|mps|ms-1|kmh|kph|mph|kts?|knots|bft"
    r"|deg(rees?)?|eur|usd|gbp|hz|kv|[km]var|hpa|mbar|ft ?/ ?s|cfs|m3|mcm|(mm)?btu|[mgt]j"
    r"|mw ?/ ?min)\b|\(mus?\)|[(\[][cfkva][)\]]| ms$|/ ?[km]wh"
)
"""Matches units other than those of power, in a lower-case label with its punctuation."""
UNIT_COLUMN = _any_word(r"units? uom \w*einheit unités? unidade?s? unità eenheid enhet 単位 单位")
MULTIPLE_COLUMN = r"multiplier|scal(e|ing) factor|^scale$|^unit mult"


def labels_of(header: list[str], width: int) -> list[str]:
    """A unique label for each column, without markup or runs of spaces."""
    texts = [" ".join(re.sub(r"</?[a-z]+ ?/?>", " ", text).split()) for text in header]
    texts += [""] * (width - len(texts))
    uses = Counter(texts)
    return [
        text if text and uses[text] == 1 else f"{text} column {number}".strip()
        for number, text in enumerate(texts, 1)
    ]


def words(label: str) -> str:
    """The label in lower case, with single spaces in place of all punctuation."""
    return " ".join(re.findall(r"[^\W_]+", unicodedata.normalize("NFKC", label).casefold()))


def spaced(label: str) -> str:
    """The label with camel case split: GMTIntervalEnd becomes GMT Interval End."""
    return _CAMEL_HUMP.sub(" ", label)


def spaced_words(label: str) -> str:
    return words(spaced(label))


def labels_like(name: str, labels: Collection[str]) -> list[str]:
    """The labels that equal `name`; failing that, `name` and a unit; failing that, contain it."""
    wanted = words(name)
    for found in (
        [label for label in labels if label == name],
        [label for label in labels if words(label) == wanted],
        [label for label in labels if words(re.split(r"[(\[]", label)[0]) == wanted],
        [label for label in labels if wanted and wanted in words(label)],
    ):
        if found:
            return found
    return []


def find_label(name: str, labels: Collection[str], key: str) -> str:
    found = labels_like(name, labels)
    if len(found) != 1:
        problem = "fits several columns" if found else "is not among the columns"
        raise InputError(f"{key} = {name!r} {problem}: {listed(found or labels)}")
    return found[0]


def listed(labels: Collection[str]) -> str:
    named = [label for label in labels if not re.fullmatch(r"column \d+", label)] or list(labels)
    shown = ", ".join(repr(label[:100]) for label in named[:_MOST_LISTED])
    return shown + ", …" * (len(named) > _MOST_LISTED) or "there is none"
