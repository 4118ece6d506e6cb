"""The site in headless Chromium, from file URLs. `make browser` runs this. Screenshots go to target/screenshots."""

import re

import pytest
from chromium import chromium
from playwright.sync_api import expect
from support import CHECKOUT

SCREENSHOTS = CHECKOUT / "target/screenshots"
PAGES = {
    "front": "index.html",
    "package": "plot-kit/index.html",
    "modal": "plot-kit/modal.Pen.html",
    "record": "plot-kit/shapes/round/record.Circle.html",
    "source": "plot-kit/source.files/src/lib.cursive.html#L43",
    "std": "std/index.html",
    "list": "std/collections/record.List.html",
    "search": "std/index.html?search=push",
}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser, site):
    """Opens a page of the site. No script may fail or open a dialog, and nothing but files may be asked for."""
    faults, contexts = [], []

    def open_page(path, width=1280, **options):
        contexts.append(browser.new_context(viewport={"width": width, "height": 900}, offline=True, **options))
        page = contexts[-1].new_page()
        for event in ("pageerror", "dialog", "requestfailed"):
            page.on(event, lambda fault: faults.append(fault))
        page.goto(f"{site.as_uri()}/{path}")
        return page

    yield open_page
    for context in contexts:
        context.close()
    assert faults == []


def brightness(page):
    return int(re.findall(r"\d+", page.evaluate("getComputedStyle(document.body).backgroundColor"))[0])


@pytest.mark.parametrize("name", PAGES)
@pytest.mark.parametrize(("scheme", "width"), [("light", 1280), ("dark", 1280), ("light", 390)])
def test_a_page_follows_the_systems_theme_and_fits_the_window(visit, name, scheme, width):
    page = visit(PAGES[name], width, color_scheme=scheme)
    expect(page.locator("h1:visible")).to_have_count(1)
    if name == "search":
        expect(page.locator("#search-results a").first).to_be_visible()
    page.screenshot(path=SCREENSHOTS / f"{name}-{scheme}-{width}.png")
    assert (brightness(page) > 128) == (scheme == "light")
    assert page.evaluate("document.documentElement.scrollWidth") <= width


def test_the_chosen_theme_holds_on_the_next_page(visit):
    page = visit("index.html", color_scheme="light")
    page.click("#site-theme")
    page.click("article a >> text=plot-kit")
    expect(page).to_have_title("plot_kit")
    assert brightness(page) < 128


def test_a_search_by_keyboard_leads_to_the_member_and_back(visit):
    page = visit(PAGES["record"])
    page.keyboard.press("/")
    page.keyboard.type("list::push")
    expect(page.locator(".chosen code")).to_have_text("std::collections::List::push")
    page.keyboard.press("Enter")
    expect(page.locator("#push:target")).to_be_in_viewport()
    page.go_back()
    expect(page.locator(".chosen code")).to_have_text("std::collections::List::push")
    page.keyboard.press("Escape")
    expect(page.locator("h1:visible")).to_have_text("Record Circle")


@pytest.mark.parametrize(
    ("query", "first"),
    [("new", "plot_kit::Pen::new"), ("Cirlce", "plot_kit::shapes::round::Circle"), ("even number", "plot_kit::halve")],
)
def test_a_search_puts_the_project_first_and_takes_slips_and_descriptions(visit, query, first):
    page = visit("index.html")
    page.fill("#site-search", query)
    expect(page.locator(".chosen code")).to_have_text(first)


def test_markup_in_a_query_or_a_result_stays_text(visit):
    page = visit("index.html?search=<script>alert")
    expect(page.locator("#search-results h1")).to_have_text("1 result for “<script>alert”")
    expect(page.locator(".chosen")).to_contain_text("<script>alert(1)</script>")


def test_a_type_in_a_signature_leads_to_its_page_and_that_to_its_source(visit):
    page = visit(PAGES["modal"])
    page.locator("#stroke a", has_text="measures::Metres").first.click()
    expect(page.locator("h1")).to_have_text("Record Metres")
    page.click(".title .source")
    expect(page.locator(":target")).to_contain_text("public record Metres")


def test_a_narrow_window_has_its_contents_behind_a_button(visit):
    page = visit(PAGES["list"], 390)
    expect(page.locator("nav")).to_be_hidden()
    page.click("#site-menu")
    page.click("nav >> text=retain")
    expect(page.locator("nav")).to_be_hidden()
    expect(page.locator("#retain")).to_be_in_viewport()
