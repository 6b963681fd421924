"""The report, in a real browser."""

import re
import shutil

import numpy as np
import pytest

import swarmlqg
from support import launch

# The places, as shares of the canvas, of the pixels that have this colour and at least this opacity.
FIND = """(canvas, [colour, opacity]) => {
  const pen = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  pen.drawImage(canvas, 0, 0);
  const { data, width, height } = pen.getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let i = 0; i < data.length; i += 4)
    if (colour.every((level, k) => Math.abs(data[i + k] - level) < 8) && data[i + 3] >= 255 * opacity)
      found.push([((i / 4) % width) / width, Math.floor(i / 4 / width) / height]);
  return found;
}"""
BLUE, ORANGE = [0x21, 0x66, 0xAC], [0xE0, 0x7B, 0x18]


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None)
    if not program:
        pytest.skip("install Chromium to test the report in a browser")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@pytest.fixture
def show(browser):
    """Opens a report offline. The page may not log an error or ask for anything but itself."""
    context, trouble = browser.new_context(offline=True, viewport={"width": 1280, "height": 900}), []

    def open_page(path):
        page = context.new_page()
        page.on("console", lambda message: trouble.append(message.text))
        page.on("pageerror", trouble.append)
        page.on("request", lambda request: request.url == path.as_uri() or trouble.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    context.close()
    assert not trouble


def pixels(page, selector, colour, opacity=1):
    return np.array(page.eval_on_selector(selector, FIND, [colour, opacity])).reshape(-1, 2)


@pytest.mark.slow
def test_the_command_reports_twice_and_the_page_shows_the_run(diamond, show, tmp_path):
    run = shutil.copytree(diamond.path, tmp_path / "run")
    (run / "report.html").write_text("earlier")
    assert launch("report", "run", cwd=tmp_path).stdout == "run/report.html\n"
    page, summary = show(run / "report.html"), diamond.summary
    assert page.inner_text(".status") == "complete"
    assert not page.query_selector(".fault")
    for name in ("measured", "predicted", "centralized", "isolated"):
        assert f"{name} {summary['cost'][name]:.4g}" in page.text_content("#cost")
    assert page.locator("#links tbody tr").count() == len(summary["links"])
    assert f"{summary['links'][0]['wire_bytes'] / 2100:.0f} B" in page.text_content("#graph")
    for name in diamond.problem.names:
        page.select_option("#agent", label=name)
        for key in "xu":
            shown = page.locator(f"#{key} figcaption span").all_inner_texts()
            ranges = [[float(end) for end in text.replace("−", "-").split(" to ")] for text in shown]
            values = getattr(diamond, key)[name]
            np.testing.assert_allclose(
                ranges, np.transpose([values.min(axis=0), values.max(axis=0)]), rtol=5e-3
            )


@pytest.mark.slow
def test_scrub_and_play_move_the_agents_to_slot_plus_position(made_up, show):
    problem = swarmlqg.build({"a": {"slot": [0, 0]}, "b": {"slot": [10, 0]}}, [("a", "b")], model="uav")
    x = np.zeros((3001, 8))
    x[:, 0] = np.linspace(0, 5, 3001)  # a flies half the way to b
    x[2900:, 4:] = np.nan
    page = show(made_up(problem, x).report())

    def across(colour):
        return np.median(pixels(page, "#formation", colour)[:, 0])

    start, other, solid = across(BLUE), across(ORANGE), len(pixels(page, "#formation", ORANGE))
    page.fill("#scrub", "2400")
    assert page.inner_text("#clock") == "24.00 s"
    assert (across(BLUE) - start) / (other - start) == pytest.approx(0.4, abs=0.01)

    page.click("#play")
    page.wait_for_selector("#clock:not(:text-is('24.00 s'))")
    page.click("#play:text-is('Pause')")
    paused = page.input_value("#scrub")
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert int(page.input_value("#scrub")) == int(paused) > 2400

    page.select_option("#speed", label="100×")
    page.click("#play")
    page.wait_for_selector("#clock:text-is('30.00 s')")
    assert page.inner_text("#play") == "Play"
    assert (across(BLUE) - start) / (other - start) == pytest.approx(0.5, abs=0.01)
    assert len(pixels(page, "#formation", ORANGE)) < solid / 2  # b has no state now, so it is a ring

    box = page.locator("#formation").bounding_box()
    page.click("#formation", position={"x": other * box["width"], "y": box["height"] / 2})
    assert page.input_value("#agent") == "b"


@pytest.mark.slow
def test_the_formation_opens_true_to_scale_and_says_when_it_is_not(made_up, show):
    slots = {f"{i} {j}": {"slot": [20 * i, 20 * j]} for j in range(2) for i in range(7)}
    x = np.zeros((10, 56))
    x[:, 4] = -0.5
    page = show(made_up(swarmlqg.build(slots, [("0 0", "1 0")], model="uav"), x).report())

    def painted(menu, **choice):
        """What is written on the canvas, with its place, after this choice."""
        page.evaluate("""() => {
          window.written = [];
          byId("formation").getContext("2d").fillText = (...call) => written.push(call);
        }""")
        page.select_option(menu, **choice)
        written = page.evaluate("written")
        across = {text: place for text, place, _ in written}
        values = [text for text in across if re.fullmatch(r"−?[\d.]+", text)]
        return 20 * (across["1 0"] - across["0 0"]) / (across["1 1"] - across["0 1"]), values

    assert page.inner_text("#scale") == "True to scale."
    gap, values = painted("#zoom", label="stretched to fit")
    assert (gap, "100" in values) == (pytest.approx(19.5), True)
    assert page.inner_text("#scale").startswith("Stretched: the vertical scale is")
    page.select_option("#zoom", label="whole swarm")
    assert painted("#magnify", label="offsets × 10") == (pytest.approx(15), [])
    assert page.inner_text("#scale") == (
        "Not true positions: offsets from the slots × 10; a grid step is 2 of offset, or 20 between slots."
    )


@pytest.mark.slow
def test_names_stay_text_and_losses_are_shown(odd, show, tmp_path):
    page = show(odd.report(tmp_path / "odd.html"))
    assert page.inner_text("h1") == odd.problem.name
    assert page.locator("#agent option").all_text_contents() == list(odd.problem.names)
    assert set(page.locator("#links bdi").all_text_contents()) == set(odd.problem.names)
    assert page.inner_text("#x figcaption").startswith("<i>$^$")
    assert not page.query_selector("u, main b, figcaption i")
    assert page.locator(".caveats li").all_inner_texts() == odd.summary["caveats"] != []
    worst = max(link["lost"] for link in odd.summary["links"])
    assert page.inner_text("#links td:last-child") == f"{worst / 60:.1%}"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("share", "damaged", "status", "words"),
    [(0.7, True, "damaged", "1,024 of 2,100 ticks"), (0, False, "interrupted", "no ticks")],
)
def test_a_short_record_says_so(cut, show, share, damaged, status, words):
    page = show(cut(share, damaged).report())
    assert page.inner_text(".status") == status
    assert words in page.inner_text(".fault")
    assert page.is_visible("#play") == (share > 0)


@pytest.mark.slow
def test_one_tick_of_a_million_is_still_seen(made_up, show):
    problem = swarmlqg.build({"a": {"A": -1, "B": 1, "C": 1, "W": 1, "V": 1}}, cost={"Q": 1, "R": 1})
    x = np.random.default_rng(1).random((1_000_000, 1))
    x[750_001] = 50
    report = made_up(problem, x).report()
    assert report.stat().st_size < 5e6
    page = show(report)
    assert page.inner_text("#x figcaption span").endswith("to 50")
    band = pixels(page, "#x canvas", BLUE, opacity=0.45)  # a thin line may straddle two pixels
    peak = band[band[:, 1] < 0.5, 0]
    assert len(peak) > 10
    np.testing.assert_allclose((peak - band[:, 0].min()) / np.ptp(band[:, 0]), 0.75, atol=0.01)


@pytest.mark.slow
def test_200_agents_fit(made_up, show):
    problem = swarmlqg.build(model="crazyflie", layout={"shape": "tree", "agents": 200})
    report = made_up(problem, np.random.default_rng(1).normal(size=(1500, 2400))).report()
    assert report.stat().st_size < 5e6
    page = show(report)
    page.select_option("#agent", label="200")
    page.select_option("#zoom", index=1)
    assert page.locator("figure canvas").count() == 16
    assert "199 of the 1,153 links" in page.text_content("#graph")


@pytest.mark.slow
@pytest.mark.parametrize(("model", "size"), [("car", 1), ("uav", 2), ("crazyflie", 3)])
def test_the_camera_follows_a_route_and_keeps_a_small_gap_sharp(made_up, show, model, size):
    rest = [0] * (size - 1)
    agents = {"a": {"slot": [0, *rest]}, "b": {"slot": [-10, *rest]}}
    route = [[0, 0, *rest], [30, 270_000, *rest]]
    problem = swarmlqg.build(agents, [("a", "b")], model=model, route=route, dt=0.01)
    n = problem.agents[0].n
    x = np.zeros((3000, 2 * n))
    x[:, 0] = x[:, n] = 90.0 * np.arange(3000)
    x[2000:, n] += 2
    run = made_up(problem, x)
    page = show(run.report())

    def gap(tick):
        page.evaluate("""() => {
          window.drawn = [];
          byId("formation").getContext("2d").arc = (x) => drawn.push(x / byId("formation").clientWidth);
        }""")
        page.fill("#scrub", str(tick))
        a, b = page.evaluate("drawn")
        assert 0 < b < a < 1
        return a - b

    assert gap(500) > 0.3
    assert gap(2500) / gap(1000) == pytest.approx(0.8, abs=1e-3)
    assert page.inner_text("#scale") == "True to scale."
    # The record's speed is 0, so the reference's stands alone at the top of its chart.
    speed = np.abs(run.r["a"][0] - 9000).argmin()
    dashes = pixels(page, f"#x figure:nth-child({speed + 1}) canvas", [0x1C, 0x25, 0x30], opacity=0.4)
    assert (dashes[:, 1] < 0.2).sum() > 100
    page.select_option("#zoom", label="whole run")
    assert gap(1500) < 1e-3


@pytest.mark.slow
def test_the_tiles_and_charts_of_missions(missions, show, tmp_path):
    page = show(missions["leader"].report(tmp_path / "leader.html"))
    assert "isolated infinite" in page.inner_text(".tiles")
    assert page.inner_text("#u") == "This agent has none."
    assert "lead to car1" in page.text_content("#gaps")
    page = show(missions["horizon"].report(tmp_path / "horizon.html"))
    assert f"{missions['horizon'].summary['cost']['nominal']:.4g} is for the route" in page.inner_text(
        ".tiles"
    )
    assert "standard error" not in page.inner_text(".tiles") + page.text_content("#cost")
