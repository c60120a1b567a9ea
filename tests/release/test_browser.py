"""The built site in headless Chromium, from the disk and from a server under a sub-path."""

import csv
import threading
from functools import partial
from html.parser import HTMLParser
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import unquote, urlsplit

import pandas as pd
import pytest
from playwright.sync_api import expect, sync_playwright

from mortlib.cli import main
from mortlib.compendium.publishing.pdf import chromium
from mortlib.compendium.running.run import Run
from mortlib.compendium.writing.claims import VERDICTS
from mortlib.compendium.writing.papers import papers

pytestmark = pytest.mark.release


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    out = tmp_path_factory.mktemp("served") / "sub path é"
    assert main(["build", "--pdf", "--out", str(out)]) == 0
    return out


def pages(site):
    found = (path.relative_to(site).as_posix() for path in site.rglob("*.html"))
    return sorted(name for name in found if not name.startswith("_"))


class Quiet(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module", params=["file", "server"])
def address(request, site):
    if request.param == "file":
        yield site.as_uri() + "/"
        return
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(Quiet, directory=site.parent)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/{site.as_uri().rpartition('/')[2]}/"
        server.shutdown()


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium())


@pytest.fixture
def tab(browser, address):
    """A tab that blocks any request outside the site, and fails the test on one or on an error."""
    problems, page = [], browser.new_page()

    def block(route):
        problems.append(f"{page.url} asked for {route.request.url}")
        route.abort()

    page.route(lambda url: not url.startswith(address), block)
    page.on("console", lambda m: m.type == "error" and problems.append(f"{page.url}: {m.text}"))
    page.on("pageerror", lambda error: problems.append(f"{page.url}: {error}"))
    yield page
    page.close()
    assert problems == []


def test_every_page_loads_whole_at_phone_width(site, address, tab):
    tab.set_viewport_size({"width": 375, "height": 740})
    formulas = 0
    for name in pages(site):
        tab.goto(address + name)
        tab.evaluate(
            "Promise.all([...document.images].map(i => (i.loading = 'eager', i.decode())))"
        )
        if count := tab.locator("article .math").count():
            expect(tab.locator("article .math > mjx-container")).to_have_count(
                count, timeout=30_000
            )
            formulas += count
        assert tab.locator("mjx-merror").count() == 0, name
        assert tab.locator("article img:not([alt]), article img[alt='']").count() == 0, name
        assert tab.evaluate("document.documentElement.scrollWidth") <= 375, name
    assert formulas > 100


def test_the_menu_opens_on_a_phone(address, tab):
    tab.set_viewport_size({"width": 375, "height": 740})
    tab.goto(address + "index.html")
    tab.locator(".primary-toggle:visible").first.click()
    tab.locator(".bd-docs-nav").get_by_role("link", name="Scorecard").click()
    assert tab.url.endswith("scorecard.html")


def test_dark_mode_follows_the_system_and_keeps_text_light(address, tab):
    tab.emulate_media(color_scheme="dark")
    tab.goto(address + "notebooks/g7-evidence.html")
    expect(tab.locator("html")).to_have_attribute("data-theme", "dark")
    red = "(e, name) => +getComputedStyle(e)[name].match(/\\d+/)[0]"
    assert tab.locator("body").evaluate(red, "backgroundColor") < 50
    for part in (".claim span:not(.verdict)", ".result td", "figcaption", ".banner"):
        assert tab.locator(part).first.evaluate(red, "color") > 150, part


def test_search_finds_a_chapter(address, tab):
    tab.goto(address + "search.html?q=Arriaga")
    expect(tab.locator("#search-results a[href*='notebooks/g7']").first).to_be_visible()


def test_the_scorecard_filters_and_leads_to_the_evidence(site, address, tab):
    with (site / "scorecard.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert {row["verdict"] for row in rows} == set(VERDICTS)
    tab.goto(address + "scorecard.html")
    shown = tab.locator("#claims tbody tr:visible")
    expect(shown).to_have_count(len(rows))
    tab.select_option("[name=weight]", "main")
    expect(shown).to_have_count(sum(row["weight"] == "main" for row in rows))
    tab.select_option("[name=weight]", "")
    tab.select_option("[name=paper]", "assam")
    tab.select_option("[name=verdict]", "differs")
    expect(shown).to_have_count(
        sum((r["paper"], r["verdict"]) == ("assam", "differs") for r in rows)
    )
    shown.first.locator("a").click()
    expect(tab.locator(".claim.differs:target")).to_be_in_viewport()


def test_an_old_address_of_a_claim_leads_to_the_evidence(address, tab):
    tab.goto(address + "notebooks/g7.html#claim-base-years")
    expect(tab.locator(".claim:target")).to_be_in_viewport()
    assert tab.url.endswith("g7-evidence.html#claim-base-years")


def test_the_first_screen_has_the_answer_and_its_picture(address, tab):
    tab.set_viewport_size({"width": 1280, "height": 800})
    for paper in (paper for paper in papers().values() if paper.checks and paper.reference):
        tab.goto(f"{address}notebooks/{paper.name}.html")
        for part in (".answer", ".lead-chart img"):
            expect(tab.locator(part), paper.name).to_be_in_viewport(ratio=0.99)


@pytest.mark.parametrize("width", [375, 1280])
def test_no_picture_is_squashed(address, tab, width):
    tab.set_viewport_size({"width": width, "height": 800})
    stretch = "i => (i.width / i.height) / (i.getAttribute('width') / i.getAttribute('height'))"
    for name in ("index", "gallery", "notebooks/g7", "notebooks/tvf-figures"):
        tab.goto(f"{address}{name}.html")
        ratios = tab.locator("article img:visible").evaluate_all(f"all => all.map({stretch})")
        assert ratios and ratios == pytest.approx([1] * len(ratios), abs=0.015), name


def test_a_figure_enlarges_by_click_and_by_keyboard(address, tab):
    tab.goto(address + "notebooks/g7.html")
    link, large = tab.locator("a.enlarge").first, tab.locator("dialog.enlarged img")
    link.click()
    expect(large).to_have_js_property("complete", True)
    assert large.bounding_box()["width"] > 1.4 * link.bounding_box()["width"]
    large.click()
    expect(large).to_have_count(0)
    link.press("Enter")
    expect(large).to_be_visible()
    tab.keyboard.press("Escape")
    expect(large).to_have_count(0)
    expect(link).to_be_focused()


def test_the_gallery_and_old_addresses_lead_to_a_figure_with_its_code(address, tab):
    tab.goto(address + "gallery.html")
    tab.locator("#tvf-figure-5-9").get_by_role("link", name="Figure 5.9", exact=True).click()
    expect(tab.locator("figure#figure-5-9")).to_be_in_viewport()
    expect(tab.locator("section:has(> figure#figure-5-9) pre")).to_contain_text('"Figure 5.9"')
    for old in ("tvf", "tvf-evidence"):
        tab.goto(f"{address}notebooks/{old}.html#figure-5-9")
        tab.wait_for_url("**/tvf-figures.html#figure-5-9")


def drawn(widget):
    lines = "plot => Object.fromEntries(plot.data.map(line => [line.name, line.y]))"
    return widget.locator(".plot").evaluate(lines)


def test_the_explore_page_follows_its_menus(site, address, tab):
    tab.goto(address + "explore.html")
    widget = tab.locator("#explore-forecasts")
    expect(widget.locator(".still")).to_be_hidden()
    menus = {name: widget.locator(f"[name={name}]") for name in ("population", "sex", "origin")}
    for menu in menus.values():
        before = drawn(widget)
        menu.select_option(index=int(menu.evaluate("m => m.selectedIndex") == 0))
        assert drawn(widget) != before
    box = widget.locator("[name=model]:not(:checked)").first
    model = box.get_attribute("value")
    box.press("Space")
    chosen = {name: menu.input_value() for name, menu in menus.items()}
    with (site / "results/explore/forecasts.csv").open(encoding="utf-8") as file:
        rows = [r for r in csv.DictReader(file) if r.items() >= (chosen | {"model": model}).items()]
    assert rows and drawn(widget)[model] == pytest.approx([float(r["central"]) for r in rows])
    expect(widget.locator(".reading")).to_contain_text(f"{model} forecast")


def test_the_explore_page_counts_every_year_and_keeps_its_settings(site, address, tab):
    tab.goto(address + "explore.html")
    widget = tab.locator("#explore-forecasts")
    widget.locator("[name=population]").select_option("Russia")
    widget.get_by_label("mortlib's default").uncheck()
    tab.goto(tab.url)
    expect(widget.locator("[name=population]")).to_have_value("Russia")
    expect(widget.locator("[name=model]:checked")).to_have_count(1)
    tables = (pd.read_csv(site / f"results/explore/{n}.csv") for n in ("forecasts", "observed"))
    rows = pd.merge(*tables).query("population == 'Russia' and sex == 'male' and origin == 1990")
    rows = rows[rows.model == "Lee-Carter"]
    outside = (~rows.e0.between(rows.lower95, rows.upper95)).sum()
    expect(widget.locator(".reading")).to_contain_text(f"{outside} of {len(rows)} years fell")
    widget.locator(".plot").hover(position={"x": 500, "y": 200})
    expect(widget.locator(".hoverlayer")).to_contain_text("Observed")


@pytest.mark.parametrize("name", ["rotation", "shift"])
def test_its_sliders_work_by_keyboard_on_a_dark_phone(address, tab, name):
    tab.set_viewport_size({"width": 375, "height": 740})
    tab.emulate_media(color_scheme="dark")
    tab.goto(address + "explore.html")
    widget = tab.locator(f"#explore-{name}")
    slider, ends = widget.locator("[type=range]"), []
    for key, end in (("Home", "min"), ("End", "max")):
        slider.press(key)
        expect(widget.locator("output")).to_have_text(slider.get_attribute(end))
        ends.append(list(drawn(widget).values()))
    assert ends[0][0] == ends[1][0] and ends[0][-1] != ends[1][-1]
    ink = "e => +getComputedStyle(e).fill.match(/\\d+/)[0]"
    assert widget.locator(".xtitle").evaluate(ink) > 150
    tab.emulate_media(media="print")
    expect(widget.locator(".still img")).to_be_visible()
    expect(widget.locator(".live")).to_be_hidden()


def test_only_the_explore_page_loads_the_charting_library(site):
    loading = [p for p in pages(site) if any("plotly" in t for t in Links(site / p).targets)]
    assert loading == ["explore.html"]


class Links(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.targets, self.ids = [], set()
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attrs):
        self.targets += [value for name, value in attrs if name in ("href", "src")]
        self.ids |= {value for name, value in attrs if name == "id"}


def test_no_link_or_anchor_is_broken(site):
    parsed = {site / name: Links(site / name) for name in pages(site)}
    broken = []
    for path, links in parsed.items():
        for url in (url for url in map(urlsplit, links.targets) if not url.scheme):
            target = (path.parent / unquote(url.path)).resolve() if url.path else path
            if not target.is_file() or (url.fragment and url.fragment not in parsed[target].ids):
                broken.append((path.name, url.geturl()))
    assert broken == []


def test_each_chapter_offers_its_files(site):
    for paper in (paper for paper in papers().values() if paper.listed):
        run, links = Run.recorded(paper), Links(site / "notebooks" / f"{paper.name}.html").targets
        assert f"{paper.name}.ipynb" in links
        assert all(f"../results/{paper.id}/{name}" in links for name in run.results())


def figures(site):
    with (site / "figures/index.csv").open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_each_figure_of_the_index_is_offered_on_its_page_and_in_the_gallery(site):
    offered = {page: Links(site / page).targets for page in {row["page"] for row in figures(site)}}
    gallery = Links(site / "gallery.html").targets
    for row in figures(site):
        for path in (row["png"], row["pdf"], row["csv"]):
            assert (site / path).stat().st_size
            assert f"../{path}" in offered[row["page"]]
            assert path in gallery or "-rerun" in path


def test_the_figures_of_the_first_release_keep_their_addresses(site):
    figure = next(r for r in figures(site) if (r["paper"], r["figure"]) == ("tvf", "Figure 5.5"))
    old = site / "figures/tvf/figures-5-5-5-6-and-5-14-5-15.png"
    assert old.read_bytes() == (site / figure["png"]).read_bytes()
    assert (site / "figures/g7-rerun/figure-1.png").is_file()


def test_the_site_is_under_60_megabytes(site):
    assert sum(path.stat().st_size for path in site.rglob("*") if path.name != "mortlib.pdf") < 60e6


def test_the_pdf_holds_every_figure(site):
    content = (site / "mortlib.pdf").read_bytes()
    pictures = {(site / row["png"]).read_bytes() for row in figures(site)}
    assert content.startswith(b"%PDF")
    assert content.count(b"/Subtype /Image") >= len(pictures)
