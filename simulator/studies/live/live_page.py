"""The page that Solara serves: Mesa's controls, and our plots beside them."""

import base64
import threading

import ipyvuetify
import solara
from mesa.visualization import SolaraViz
from mesa.visualization.utils import update_counter

from simulator.fleets.extensions import Extensions, known_designs, known_laws
from simulator.reporting.words import number
from simulator.studies.live.watch import LABELS, Watch, power_and_zeta, switching

_CHOICES = {"design": known_designs(Extensions()), "feedback": known_laws(Extensions())}
_TERMS = (
    "The authority broadcasts one number, ζ, to move power from its baseline by the reference. The "
    "mean field is its model of an infinite fleet under the same ζ. Power strays from that by "
    "chance, which shrinks as N grows, and wherever the model is only approximate."
)
_SIDE_BY_SIDE = (
    "display: grid; grid-template-columns: repeat(auto-fit, minmax(min(100%, 360px), 1fr))"
)
# On a narrow screen Solara's side panel would cover the plots, so it goes below them. Its
# buttons stay on the screen, or Pause would be pushed out of sight as the plots appear.
_NARROW_SCREEN = """
@media (max-width: 959px) {
  html, html.overflow-y-hidden { overflow-y: auto !important; }
  .v-app-bar, .v-overlay { display: none !important; }
  div:has(> main) { display: flex; flex-direction: column; height: auto !important; }
  main { order: -1; z-index: auto; padding: 0 !important; height: auto !important; }
  .in-sight { position: fixed !important; inset: auto 0 3rem; z-index: 9; }
  .in-sight.v-alert { background: #fff !important; }
  .v-navigation-drawer {
    position: static !important; transform: none !important; z-index: 1 !important;
    visibility: visible !important; box-shadow: none !important;
    width: 100% !important; min-width: 0 !important; height: auto !important;
    max-height: none !important; will-change: auto !important; margin-bottom: 3.5rem;
  }
  .v-navigation-drawer .v-card div:has(> .v-btn) {
    position: fixed; inset: auto 0 0; z-index: 1; padding: .5rem 1rem; margin: 0 !important;
    border-top: 1px solid #ccc;
  }
}
"""
_drawing = threading.Lock()  # Each browser tab has its own thread, and matplotlib allows only one.


@solara.component  # type: ignore[untyped-decorator]
def Page() -> None:
    subject = Watch.subject
    watch = solara.use_reactive(solara.use_memo(Watch, []))
    # Widgets that are made once. Solara's own are set afresh at each step, which undoes typing.
    boxes = solara.use_memo(
        lambda: {
            key: ipyvuetify.TextField(label=LABELS[key], v_model=text)
            for key, text in subject.settings.items()
            if key not in _CHOICES
        },
        [],
    )
    controls: dict[str, object] = {
        key: {"type": "Select", "label": LABELS[key], "values": [*values]}
        | {"value": subject.settings[key]}
        for key, values in _CHOICES.items()
    }
    controls["typed"] = lambda: {key: box.v_model for key, box in boxes.items()}
    solara.Style(_NARROW_SCREEN)
    solara.Title(subject.title)
    with solara.Sidebar():
        solara.Card("The fleet", children=list(boxes.values()))
    SolaraViz(watch, model_params=controls, name="demand-dispatch")
    _Plots(watch.value)


@solara.component  # type: ignore[untyped-decorator]
def _Plots(watch: Watch) -> None:
    update_counter.get()  # Mesa raises it at each step, which draws this again.
    watch.is_shown.clear()
    solara.use_effect(watch.is_shown.set)
    frames = list(watch.frames)
    with solara.Column(style="padding: 12px"):
        solara.Text(watch.subject.title, classes=["title"])
        if watch.error:
            solara.Error(watch.error, classes=["in-sight"])
            return
        solara.Text(_caption(watch))
        if not frames:
            solara.Text("Press ▶ or Step. Reset applies changed parameters.")
            return
        clock = watch.fleet.design.table.broadcast_s, watch.study.inputs.signal.time_zone
        with solara.Div(style=_SIDE_BY_SIDE), _drawing:
            _picture("Power and ζ", power_and_zeta(frames, *clock))
            if frames[0].running.size:
                _picture("Loads switching", switching(frames, *clock))
            else:
                solara.Text("This engine holds no single loads. Use compiled to see them switch.")
        if watch.skipped:
            solara.Text(f"The first {watch.skipped:,} broadcasts, which ask little, are not shown.")
        if not watch.running:
            solara.Text("The signal has ended.")
        solara.Text(_TERMS, classes=["caption"])


def _caption(watch: Watch) -> str:
    design = watch.fleet.design
    table, inputs = design.table, watch.study.inputs
    sources = {"signal": inputs.signal, "weather": inputs.surroundings.weather}
    gamma = getattr(table, "gamma", None)
    made_up = [name for name, source in sources.items() if source and source.synthetic]
    return (
        f"{design.name}: {table.count:,} loads, {number(design.nameplate_mw)} MW if all on, "
        f"{f'γ = {number(gamma)}, ' if gamma else ''}design {table.design}, law {table.feedback}."
    ) + "".join(f" The {name} is synthetic." for name in made_up)


def _picture(name: str, png: bytes) -> None:
    attributes = {"src": f"data:image/png;base64,{base64.b64encode(png).decode()}", "alt": name}
    solara.HTML("img", attributes=attributes, style="width: 100%")
