import pytest

import coopgames
from coopgames import allocate, compare, load
from helpers import COSTS, EXAMPLES, THREE, large_spec


@pytest.fixture
def show(browser, folder):
    """Open a report offline, and fail if it fetches anything or logs an error."""
    context = browser.new_context(offline=True)
    events = []

    def open_page(name="report.html"):
        page = context.new_page()
        page.on("request", lambda r: r.is_navigation_request() or events.append(r.url))
        page.on("console", lambda message: events.append(message.text))
        page.goto((folder / name).as_uri())
        return page

    yield open_page
    context.close()
    assert not events


def test_the_report_at_fifty_four_retailers_and_169_weeks(show):
    result = allocate(load(large_spec(0, 54, 169)))
    result.write("report.html")
    page = show()
    assert f"{result.savings.sum():,.2f}" in page.locator(".figures").inner_text()
    assert page.locator("#verdict").inner_text().startswith("Stable")
    assert [chart.bounding_box()["height"] > 150 for chart in page.locator("svg").all()] == [
        True
    ] * 3
    assert page.locator(".statement").count() == 54
    statement = page.locator(".statement details").nth(7)
    assert not statement.locator("table").is_visible()
    statement.locator("summary").click()
    assert {"Units ordered", "Price a unit", "Holding"} < set(
        statement.locator("th").all_inner_texts()
    )
    invoiced = statement.locator("td:last-child").all_inner_texts()
    assert [float(text.replace(",", "")) for text in invoiced] == result.invoices[7].tolist()
    assert 3 < page.pdf(format="A4").count(b"/Type /Page\n") < 25
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_names_stay_text_in_pages_and_charts(show):
    names = ["<img src=x onerror=alert(1)>", "</svg><b>$\\frac$", "_hidden & co"]
    game = load(COSTS, demand={name: {"<i>tea": [3, 4]} for name in names})
    for report in (allocate(game), compare(game, ["dual-price", "equal"])):
        report.write("report.html")
        page = show()
        assert page.locator("img, b, i, script").count() == 0
        assert set(names) <= set(page.locator("td").all_inner_texts())
        assert set(names) <= set(page.locator("svg text").all_text_contents())


def test_three_players_get_a_core_for_each_period(show):
    compare(load(THREE)).write("report.html")
    page = show()
    assert "B and C would pay 220.00 in the group, but 140.00 outside" in page.inner_text("main")
    titles = [t for t in page.locator("svg text").all_text_contents() if t.startswith("Period")]
    assert titles == ["Period 1", "Period 2: nothing to share", "Period 3: nothing to share"]
    compare(load(EXAMPLES / "majority.toml")).write("report.html")
    assert "empty core" in show().inner_text("main")


def test_the_study_report(show):
    games = [{"game": "glove", "periods": 2}, {"game": "lot-sizing"}]
    coopgames.study({"instances": 3, "rules": ["shapley", "pro-rata"], "games": games}, "out")
    page = show("out/report.html")
    assert page.locator("svg").count() == 10
    assert page.locator("svg").first.locator("text").all_text_contents()[-2:] == [
        "pro-rata",
        "no split",
    ]
    assert page.locator("h3").all_inner_texts() == ["glove (n = 3)", "lot-sizing (n = 3)"]


def test_on_a_phone_charts_and_each_members_totals_need_no_scrolling_sideways(show):
    allocate(load(EXAMPLES / "forecasts.toml")).write("report.html")
    page = show()
    wide = page.locator("svg:visible").count()
    page.set_viewport_size({"width": 360, "height": 700})
    assert page.locator("svg:visible").count() == wide == 3
    overflow = "all => all.map(part => part.scrollWidth - part.clientWidth)"
    assert set(page.locator("figure, .statement header .scroll").evaluate_all(overflow)) == {0}
    assert "coalition" not in page.inner_text("main")
    page.get_by_text("More: the proof").click()
    assert "Proved by a certificate" in page.inner_text("#verdict")
