import csv
import re
import shutil

import pytest
from matplotlib.figure import Figure
from playwright.sync_api import expect, sync_playwright

import simulator
from simulator.cli import main
from simulator.cli.terminal import tell
from simulator.reporting import style
from simulator.reporting.page import TextTable
from simulator.reporting.run import answer_of, comparison_report
from simulator.reporting.words import duration, number
from tests.studies import pools, thermostats

TITLE = "<script>document.title = 'ran'</script> & $x_$"
NAMES = ["<img src=x onerror=alert(1)>", "$x_$", "../x", "=1+1"]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    """A run, a sweep and a comparison, all full of hostile text."""
    root, fleet = tmp_path_factory.mktemp("reports"), pools(count=100)["fleets"]["pools"]
    scenario = {"title": TITLE, "signal": {"duration": "1d"}, "fleets": {NAMES[0]: fleet}}
    generators = {name: {"kind": "generator"} for name in NAMES[1:3]}
    aggregate = {"fleets": {NAMES[0]: fleet, NAMES[3]: fleet | {"engine": "mean_field"}}}
    simulator.run(scenario | aggregate | {"resources": generators}).save(root / "run", csv=True)
    simulator.sweep(scenario, {"title": NAMES[1:]}, out=root / "sweep", workers=1)
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(root / "run"), str(root / "run"), "--out", str(root / "comparison")])
    return root


@pytest.fixture(scope="module")
def browser():
    if not (path := shutil.which("chromium") or shutil.which("chromium-browser")):
        pytest.skip("Chromium is not on the PATH")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=["--disable-quic"])


@pytest.mark.xdist_group("reports")
@pytest.mark.parametrize("width", [1280, 375])
@pytest.mark.parametrize("kind", ["run", "sweep", "comparison"])
def test_a_report_fits_the_screen_fetches_nothing_and_shows_text_as_text(
    folders, browser, kind, width
):
    page, requests = browser.new_page(viewport={"width": width, "height": 800}, offline=True), []
    page.on("request", lambda request: requests.append(request.url))
    page.goto(address := (folders / kind / "report.html").as_uri())
    assert [url for url in requests if not url.startswith("data:")] == [address]
    assert page.evaluate("document.documentElement.scrollWidth") <= width
    assert page.evaluate("[...document.images].every(image => image.naturalWidth > 0)")
    assert page.locator("img").count() > 0
    assert page.locator("script").count() == 0
    assert NAMES[0] in page.text_content("body")
    assert kind == "comparison" or page.inner_text("h1") == page.title() == TITLE
    assert "synthetic" in page.inner_text(".notices")
    assert 0 < page.locator("img:visible").count() <= 8


@pytest.mark.xdist_group("reports")
@pytest.mark.parametrize("width", [1280, 375])
def test_a_run_opens_with_its_answer_and_its_contents_unfold_the_rest(folders, browser, width):
    page = browser.new_page(viewport={"width": width, "height": 800}, offline=True)
    page.goto((folders / "run" / "report.html").as_uri())
    answer = answer_of(simulator.load_result(folders / "run"))
    assert page.inner_text(".headline") == answer.headline
    parts = (".headline", ".answer table", ".answer .notices", "nav", "img")
    tops = [page.locator(part).first.bounding_box()["y"] for part in parts]
    assert tops == sorted(tops)
    assert tops[1] < 500
    assert page.locator(".answer .scroll").first.evaluate("it => it.scrollWidth <= it.clientWidth")
    assert page.locator("details[open]").count() == 0
    assert not re.search(r"\de[−+]\d", page.text_content("body"))
    for link in page.locator("nav a").all():
        link.click()
        expect(page.locator(link.get_attribute("href"))).to_be_in_viewport()
    plots = list((folders / "run" / "plots").iterdir())
    assert page.locator("img:visible").count() == len(plots) > 8


@pytest.mark.xdist_group("reports")
@pytest.mark.parametrize("kind", ["run", "sweep", "comparison"])
def test_a_printed_report_is_whole(folders, browser, kind):
    page = browser.new_page(viewport={"width": 700, "height": 990}, offline=True)  # A4, in pixels.
    page.goto((folders / kind / "report.html").as_uri())
    assert page.locator("table:visible").count() < page.locator("table").count()
    page.emulate_media(media="print")
    for part in ("img", "table", "dl", "pre"):
        assert page.locator(f"{part}:visible").count() == page.locator(part).count()
    edges = page.locator("th, td").evaluate_all("all => all.map(it => it.getBoundingClientRect())")
    assert max(edge["right"] for edge in edges) <= 700


def test_a_wide_table_is_cut_into_pieces_that_repeat_its_labels_and_lose_nothing():
    header = [f"c{column}" for column in range(19)]
    pieces = TextTable("", header, [header], labels=2).pieces()
    assert all(len(each.header) <= 8 and each.header[:2] == header[:2] for each in pieces)
    assert [cell for each in pieces for cell in each.rows[0][2:]] == header[2:]


def test_labels_lie_outside_the_data():
    def draw(ax):
        ax.plot([0, 1], label="line")
        style.finish(ax, "x", "y", synthetic=True)
        drawn.append(ax)

    drawn = []
    for ax in (drawn[-1] for png in (style.png, style.quick_png) if png(draw)):
        for label in (*ax.texts, ax.get_legend()):
            box = label.get_window_extent()
            assert not box.overlaps(ax.bbox)
            assert ax.figure.bbox.contains(box.x1, box.y1)


def test_the_nadir_in_the_words_is_that_of_the_plot_though_it_falls_within_a_tick():
    brief = {"fleets.ac.count": 1000, "signal.duration": "15min", "frequency.tick": "4s"}
    result = simulator.run("contingency", brief | {"signal.outage_at": "604s"})
    nadir_hz = result.summary["grid"]["nadir_hz"]
    assert result.balance["frequency_hz"].min() > nadir_hz + 1e-3
    ax = result.plot_frequency(Figure().subplots())
    assert ax.lines[-2].get_ydata().min() == pytest.approx(nadir_hz)
    assert f"{nadir_hz:.3f}" in ax.lines[-2].get_label()
    assert f"{nadir_hz:.3f}" in repr(result)
    assert "plots/frequency-close-up.png" in comparison_report({"a": result, "b": result})


@pytest.mark.xdist_group("reports")
def test_the_terminal_and_a_notebook_show_the_same_short_answer(folders, browser, capsys):
    result, page = simulator.load_result(folders / "run"), browser.new_page(offline=True)
    tell(answer_of(result))
    printed = " ".join("".join(capsys.readouterr()).split())
    page.set_content(result._repr_html_())
    for text in (printed, page.inner_text("body"), repr(result)):
        assert answer_of(result).headline in text
    assert repr(result).count("\n") < 40


@pytest.mark.xdist_group("reports")
def test_names_stay_text_in_files_and_cells(folders):
    assert {path.name for path in folders.iterdir()} == {"run", "sweep", "comparison"}
    for table, column in (("run/timeseries.csv", "fleet"), ("sweep/sweep.csv", "title")):
        with (folders / table).open(encoding="utf-8") as file:
            cells = {row[column] for row in csv.DictReader(file)}
        assert "'=1+1" in cells
        assert "=1+1" not in cells


@pytest.mark.xdist_group("reports")
def test_a_report_is_rebuilt_from_the_saved_result(folders, tmp_path):
    shutil.copytree(folders / "sweep", copy := tmp_path / "sweep")
    (copy / "report.html").unlink()
    with pytest.raises(SystemExit, match="0"):
        main(["report", str(copy)])
    assert (copy / "report.html").read_bytes() == (folders / "sweep" / "report.html").read_bytes()


def test_a_result_summarizes_itself_and_plots_on_the_axes_given():
    result = simulator.run(thermostats() | {"title": TITLE})
    assert "&lt;script&gt;" in result._repr_html_()
    assert f"{result.summary['fleets']['ac']['score']:.3f}" in repr(result)
    for name in ("bands", "tracking", "zeta", "mean_field", "service", "scores"):
        ax = Figure().subplots()
        assert getattr(result, f"plot_{name}")(ax=ax) is ax
        assert ax.get_ylabel()
    drawn = result.plot_tracking("AC", Figure().subplots()).lines[1].get_ydata()
    assert drawn.tolist() == result.timeseries["deviation_mw"].tolist()
    with pytest.raises(simulator.InputError, match="no frequency"):
        result.plot_frequency(Figure().subplots())


def test_numbers_keep_their_whole_part():
    assert [number(value) for value in (12345.6, 0.012345, -0.0, None)] == [
        "12,346",
        "0.0123",
        "0",
        "–",
    ]
    assert [duration(seconds) for seconds in (90, 600, 86_400)] == ["90 s", "10 min", "24 h"]
