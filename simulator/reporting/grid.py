"""Whether the loads helped the grid, by how much, and if they did not, why.

Each piece of advice here is followed by a test, in which it must mend the figure that failed.
"""

import math
from collections.abc import Iterator, Sequence

from simulator.analysis.metrics import (
    CARBON,
    COST,
    IMBALANCE,
    MILEAGE,
    NADIR,
    PEAK,
    RAMP,
    SHORTAGE,
    UNSERVED,
    Effect,
    broadcast_s_of,
    effects,
    leading_keys,
)
from simulator.common.fields import HOUR_S
from simulator.reporting.frequency import recharge, shed_too_much, why_too_late
from simulator.reporting.owners import fleet_names
from simulator.reporting.page import Answer, Finding, TextTable
from simulator.reporting.peak import REBOUND, battery_size, peak_text
from simulator.reporting.programmes import events_text, has_programme
from simulator.reporting.tracking import OFTEN_SATURATED
from simulator.reporting.words import (
    amount,
    capital,
    duration,
    listed,
    number,
    percent,
    rounded,
    sentences,
    value_of,
)
from simulator.results.data import RunData

_NAMES = {
    RAMP: "the steepest one-hour ramp",
    MILEAGE: "generators' mileage",
    COST: "the cost of energy",
    CARBON: "carbon emissions",
    NADIR: "the lowest frequency",
    "recovery_s": "the time to recover",
    "rocof_hz_per_s": "the fastest change of frequency",
}
_AIMS = {PEAK: "peak", RAMP: "ramp"}
_UNCONTROLLED = "Uncontrolled: the same grid, with nothing asked of the loads."
_BEST = (
    "Best possible: the bound that these loads allow with perfect foresight, for each figure on "
    "its own, and the share of that gain which the run achieved."
)
_MATCHING = (
    "Matching battery: the smallest four-hour battery, 85% efficient over a round trip, that does "
    "as well on the aim under the same forecast and dispatch."
)
_IDEAL = (
    "the smallest lossless battery that, with perfect foresight, would match this run's peak, "
    "ramp, misses and curtailment"
)
# Our assumptions: the part of the energy deferred that is worth telling of if it is still owed, and
# the share of the peak beyond which loads would move prices.
_WORTH_TELLING, _MOVES_PRICES = 0.01, 0.02


def grid_answer(data: RunData) -> Answer:
    """Of a study that has generators or frequency."""
    title, every = data.summary["title"], effects(data)
    leading = [every[key] for key in leading_keys(data.scenario) if key in every]
    # A shortage is part of the unserved energy, and is told apart where the rest is no harm.
    leading = [
        each
        for each in filter(is_worth_a_row, leading)
        if not (each.key == SHORTAGE and every[UNSERVED].is_worse)
        and not (each.key == IMBALANCE and not (each.is_better or each.is_worse))
    ]
    if not data.has_loads:
        headline = "This grid has no flexible loads. Add a fleet to see what they would change."
        return Answer(title, headline, [effects_table(data, leading)])
    headline, failed, is_good = _verdict(data, leading)
    cause, terms = _cause(data, failed) if failed else "", []
    if is_good and leading[0].key != NADIR:
        headline = sentences(headline, _battery(data))
        terms = [_MATCHING] * bool(data.summary.get("matching_battery"))
    names = fleet_names(data.summary["fleets"])
    is_outage = data.summary["signal"]["kind"] == "outage"
    story = sentences(*recharge(data, names)) if is_outage else peak_text(data)
    terms += [REBOUND] * bool(data.summary.get("peak_hour"))
    fleets = data.summary["fleets"]
    called = (events_text(fleets[n], who) for n, who in names.items() if has_programme(fleets[n]))
    parts = effects_table(data, leading, *terms), sentences(*called, story)
    notices = [cause] * (is_good and bool(cause)) + list(_caveats(data, every))
    return Answer(
        title, sentences(headline, cause * (not is_good)), parts, notices, is_good=is_good
    )


def _verdict(data: RunData, leading: Sequence[Effect]) -> tuple[str, list[Effect], bool]:
    """A sentence; the figures that the loads failed on; and whether they helped on the whole."""
    better = [each for each in leading if each.is_better]
    worse = [each for each in leading if each.is_worse]
    # Where the loads were dispatched for an aim, a rise in these is the price of reaching it.
    prices = {MILEAGE, COST, CARBON} - {leading[0].key} if better and not data.follows_bands else ()
    if leading[0].key == PEAK and leading[0].is_better and _aim(data) == "peak":
        prices = {*prices, RAMP}
    if harms := [each for each in worse if each.key not in prices]:
        though = f", though they {_did(better[:1])}" if better else ""
        told = [each for each in harms if each.key != IMBALANCE] or harms
        return f"The loads made the grid worse: they {_did(told[:2])}{though}.", harms, False
    if not better:
        return (
            "The loads did not help: the grid did no better than without them.",
            [*leading],
            False,
        )
    aims = {leading[0].key, PEAK, RAMP} if data.summary["signal"]["kind"] == "net_load" else set()
    aims |= {NADIR} if data.summary["signal"]["kind"] == "outage" else set()
    missed = [each for each in leading if each.key in aims and not each.is_better]
    but = f", but {_did(worse)}" if worse else ""
    if leading[0] in missed:
        task = f"{'lift' if missed[0].key == NADIR else 'cut'} {_name(missed[0])}"
        return f"The loads did not {task}, though they {_did(better[:2])}{but}.", missed, False
    unmoved = [each for each in missed if not each.is_worse]
    did = f"{_did(better[:1])}, though not {_name(unmoved[0])}" if unmoved else _did(better[:2])
    return f"The loads {did}{but}.", missed, True


def _aim(data: RunData) -> str | None:
    """What the plan was to lower, if there was a plan."""
    return data.scenario["authority"].get("aim") if "plans" in data.dispatch else None


def _did(changed: Sequence[Effect]) -> str:
    """Such as "cut peak generation by 5% and the steepest ramp by 40%"."""
    phrases, last_verb = [], ""
    for each in changed:
        verb = (("lifted", "lowered") if each.key == NADIR else ("cut", "raised"))[each.is_worse]
        phrases.append(f"{verb} " * (verb != last_verb) + f"{_name(each)} {_by_how_much(each)}")
        last_verb = verb
    return listed(phrases)


def _name(effect: Effect) -> str:
    return _NAMES.get(effect.key, effect.metric.label.lower())


def _by_how_much(effect: Effect) -> str:
    unit = f" {effect.metric.unit}".rstrip()
    before, after = (effect_text(effect, each) for each in (effect.without, effect.with_loads))
    if not _is_relative(effect) or effect.key.endswith(("_mwh", "_s", "_hz")):
        return f"from {before} to {after}{unit * (after != 'never')}"
    least, most = _shares(effect)
    if effect.key in (PEAK, COST, CARBON):
        # What a reader gets by subtracting the figures as they are shown.
        shown = (float(text.replace(",", "").replace("−", "-")) for text in (before, after))
        return f"by {number(abs(next(shown) - next(shown)))}{unit} ({most})"
    return f"by {most}" if least == most else f"by at least {least}"


def _is_relative(effect: Effect) -> bool:
    """Whether a percentage says how it changed."""
    sides = effect.without, effect.with_loads
    is_finite = all(map(math.isfinite, sides))
    return effect.metric.better == "lower" and is_finite and max(sides[1] / 3, 0) < sides[0]


def _shares(effect: Effect) -> tuple[str, str]:
    """The size of the change, without and with what sampling may have added to a rise."""
    size, doubt = abs(effect.gain), effect.artefact * effect.is_worse
    return percent((size - doubt) / effect.without), percent(size / effect.without)


def effect_text(effect: Effect, value: float | None) -> str:
    """One of an effect's values, rounded to its noise."""
    if value is None or math.isinf(value):
        return "" if value is None else "never"
    if effect.metric.decimals is not None:
        return value_of(effect.metric, value)
    sides = [abs(each) for each in (effect.without, effect.with_loads) if math.isfinite(each)]
    return number(rounded(value, effect.noise or max(sides) / 100), 4)


def _change(effect: Effect) -> str:
    if effect.is_better or effect.is_worse:
        if not _is_relative(effect):
            return "better" if effect.is_better else "worse"
        sign = "−" if effect.is_better else "+"
        is_understated = effect.is_better and effect.artefact > effect.gain
        shares = " to ".join(sign + share for share in dict.fromkeys(_shares(effect)))
        return shares + " or better" * is_understated
    if effect_text(effect, effect.without) == effect_text(effect, effect.with_loads):
        return "same"
    if effect.may_be_sampling:
        return "too few simulated to tell"
    return "within noise" if abs(effect.gain) <= 3 * effect.noise else "slight"


def is_worth_a_row(effect: Effect) -> bool:
    """Whether to show a figure. Zero unserved energy is worth saying, but zero curtailment not."""
    return bool(effect.without or effect.with_loads or effect.key == UNSERVED)


def effects_table(data: RunData, shown: Sequence[Effect], *more_terms: str) -> TextTable:
    """The grid's figures with and without control, with a footnote that defines each."""
    terms = [f"{each.metric.label}: {each.metric.meaning}." for each in shown]
    if not data.has_loads:
        rows = [[each.metric.heading, effect_text(each, each.with_loads)] for each in shown]
        return TextTable("", ["The grid", "Value"], rows, sentences(*terms))
    header, rows = ["The grid", "Uncontrolled", "Controlled", "Change"], []
    has_best = any(each.best is not None for each in shown[:2])
    for each in shown:
        both = (effect_text(each, value) for value in (each.without, each.with_loads))
        share = percent(each.share_of_best) if each.share_of_best and each.is_better else ""
        bound = [effect_text(each, each.best), share] * has_best
        rows.append([each.metric.heading, *both, _change(each), *bound])
    footnote = sentences(_UNCONTROLLED, *terms, _BEST * has_best, *more_terms)
    return TextTable("", header + ["Best possible", "Achieved"] * has_best, rows, footnote)


def _battery(data: RunData) -> str:
    summary = data.summary
    if size := battery_size(summary.get("matching_battery")):
        return f"A four-hour battery would need {size} to do as well."
    if summary.get("matching_battery") or not (
        size := battery_size(summary.get("equivalent_battery"))
    ):
        return ""
    return f"An ideal battery, with perfect foresight and no losses, would need {size}."


def _cause(data: RunData, failed: Sequence[Effect]) -> str:
    """Why the first of these figures failed, as far as the run's own figures show."""
    summary, first = data.summary, failed[0]
    if summary["signal"]["kind"] == "outage":
        if first.key == NADIR and not first.is_worse:
            return why_too_late(data)
        if overshed := shed_too_much(data):
            return overshed
    has_generator = any(each["kind"] == "generator" for each in summary["resources"].values())
    can_plan = has_generator and first.key in (PEAK, RAMP) and first.share_of_best is not None
    try_a_plan = ': try authority.dispatch = "planned"' * can_plan
    if data.follows_bands:
        if _is_the_low_bands_doing(data, first):
            return f"Generators follow a fixed band no gentler than the need{try_a_plan}."
        is_a_miss = has_generator and first.key in (UNSERVED, IMBALANCE)
        remedy = ': try authority.dispatch = "coordinated"' if is_a_miss else try_a_plan
        return f"{_who_missed(data)}, and fixed bands pass no miss on{remedy}."
    if not has_generator:
        return "No generator makes up what the loads defer."
    if first.key not in (PEAK, RAMP):
        return ""
    # The bound counts only the fleets whose limits are known.
    is_bounded = len(data.flexibility) and set(data.flexibility["fleet"]) == set(summary["fleets"])
    if is_bounded and first.best is not None and first.share_of_best is None:
        return f"Even with perfect foresight, these loads could not cut {_name(first)}."
    peak_s = data.balance["generation_needed_mw"].argmax() * summary["tick_s"]
    if first.key == PEAK and peak_s < HOUR_S / 2:
        return "The peak comes as the run begins, before the loads can act."
    if not (aim := _aim(data)):
        return f"The authority made no plan{try_a_plan}."
    if aim not in ("both", _AIMS[first.key]):
        return f"The plan's aim was the {aim}, not {_name(first)}."
    return ""


def _who_missed(data: RunData) -> str:
    """Whoever fell furthest from its own request."""
    rows, fleets, bands = data.deliveries, data.summary["fleets"], data.summary["bands"]
    squares = ((rows["asked_mw"] - rows["delivered_mw"]) ** 2).groupby(rows["name"], sort=False)
    name = str(squares.mean().idxmax())
    if (squares.mean() ** 0.5).sum() < data.summary["grid"]["left_over_rms_mw"] / 2:
        band = max(bands, key=lambda band: bands[band]["left_over_rms_mw"])
        return f"The shares of the band {band} do not add up to it"
    if (fleet := fleets.get(name)) is None:
        return f"Its own limits kept {name} from following its band"
    who = fleet_names(fleets)[name]
    if (fleet["saturated_share"] or 0) > OFTEN_SATURATED:
        return f"The {who} were at their limit {percent(fleet['saturated_share'])} of the time"
    if (fleet["nrmse_every_tick"] or 0) > 2 * (fleet["nrmse"] or 0):
        return f"Broadcasts to the {who} are {duration(broadcast_s_of(data, name))} apart"
    return f"The {who} missed their band by {percent(fleet['nrmse_every_tick'])}"


def _is_the_low_bands_doing(data: RunData, effect: Effect) -> bool:
    """Whether generators would have done no better even if nobody had missed."""
    low_mw, hour = data.bands["low_mw"], max(1, round(HOUR_S / data.summary["tick_s"]))
    asked = {PEAK: low_mw.max(), RAMP: low_mw.diff(hour).abs().max()}.get(effect.key)
    return asked is not None and bool(asked > effect.without - effect.tolerance)


def _caveats(data: RunData, every: dict[str, Effect]) -> Iterator[str]:
    """What the table's figures leave out."""
    summary = data.summary
    if "authority" not in summary:
        yield "Release 0.1 saved this result. Run it again for a fairer grid without loads."
    if CARBON in every:
        kind = summary["emissions"]["kind"] if "emissions" in summary else None
        yield sentences(
            "Carbon emissions ROSE." * every[CARBON].is_worse,
            "The emission factors are marginal, so only the change in emissions has meaning."
            * (kind == "marginal"),
            "The emission factors are averages, which can misjudge a shift of load."
            * (kind == "average"),
        )
    if COST in every:
        balance = data.balance
        without_mw = balance["generation_needed_mw_without_loads"]
        share = (balance["generation_needed_mw"] - without_mw).abs().max() / without_mw.abs().max()
        yield "The loads are price takers: prices do not respond to them." + (
            f" They move generation by up to {percent(share)} of its peak, which is enough to move "
            "real prices, so a saving is overstated."
        ) * bool(share > _MOVES_PRICES)
    leading = (every[key] for key in leading_keys(data.scenario) if key in every)
    if doubtful := [_name(e) for e in leading if e.may_be_sampling and e.key != IMBALANCE]:
        yield (
            f"Simulating only a sample of the loads can explain the rise in {listed(doubtful)}. "
            "Set simulated to count to judge that."
        )
    swing_mwh = sum(fleet["energy_swing_mwh"] for fleet in summary["fleets"].values())
    if abs(owed_mwh := summary["grid"].get("owed_mwh", 0)) > _WORTH_TELLING * swing_mwh > 0:
        yield _payback(owed_mwh)


def _payback(owed_mwh: float) -> str:
    if owed_mwh > 0:
        return f"As the run ends, the loads have yet to make up {amount(owed_mwh)} MWh."
    return f"Over the run, control raised the loads' consumption by {amount(-owed_mwh)} MWh."


def grid_findings(data: RunData) -> list[Finding]:
    """All the findings about the grid, for the page."""
    summary = data.summary
    rule = f"Under “{data.dispatch['dispatch']}”, {data.dispatch['description']}."
    found = [("Dispatch", rule)]
    if summary["foresight"] == "forecast":
        found.append(("Forecast", "It was read ahead, which is fair if it was published by then."))
    if data.has_loads:
        if size := battery_size(summary.get("matching_battery")):
            found.append(
                ("Matching battery", f"It has {size}. {capital(_MATCHING.split(': ')[1])}")
            )
        if size := battery_size(summary.get("equivalent_battery")):
            but = ", though not its frequency" * ("frequency" in data.scenario)
            found.append(("Ideal battery", f"It has {size}. That is {_IDEAL}{but}."))
        if (owed_mwh := summary["grid"].get("owed_mwh")) is not None:
            found.append(("Payback", _payback(owed_mwh)))
    for name, resource in summary["resources"].items():
        if resource["kind"] != "generator":
            peak, error = amount(resource["peak_mw"]), amount(resource["rms_error_mw"])
            text = f"It gave or took up to {peak} MW, and missed its request by {error} MW RMS."
            found.append((name, text))
    fast = {name: band for name, band in summary["bands"].items() if name != "low"}
    if data.follows_bands and any(band["asked_rms_mw"] for band in fast.values()):
        shares = (f"{percent(band['left_over_share'])} of {name}" for name, band in fast.items())
        found.append(("Bands", f"In root mean square, {listed(shares)} went undelivered."))
    return found
