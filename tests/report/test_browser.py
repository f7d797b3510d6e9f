"""The page as a reader meets it, in headless Chromium."""

import shutil

import numpy as np
import pytest

from .made_up import AWKWARD_NAMES


@pytest.fixture(scope="module")
def browser():
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium)


@pytest.fixture
def visit(browser):
    """Opens a file. Afterwards, fails on any console message, script error or request for something else."""
    page, complaints = browser.new_page(), []
    page.on("console", lambda message: complaints.append(message.text))
    page.on("pageerror", complaints.append)

    def open_page(path):
        own = (path.as_uri(), "data:")
        page.on("request", lambda request: request.url.startswith(own) or complaints.append(request.url))
        page.goto(path.as_uri())
        return page

    yield open_page
    page.close()
    assert complaints == []


def column(page, number):
    return page.locator(f".sortable tbody tr:visible td:nth-child({number})").all_text_contents()


def numbers(texts):
    return [float(text.replace("−", "-")) for text in texts]


@pytest.mark.parametrize(("kind", "pictures"), [("fit_page", 8), ("run_page", 6)])
def test_every_picture_loads_and_names_stay_text(visit, request, kind, pictures):
    page = visit(request.getfixturevalue(kind))
    assert page.evaluate("[...document.images].map(image => image.naturalWidth > 0)") == [True] * pictures
    assert set(column(page, 1)) == set(AWKWARD_NAMES)
    assert page.evaluate("document.scripts.length") == 1
    page.set_viewport_size({"width": 400, "height": 800})
    page.get_by_text("proteins of the model").click()
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_sorting(visit, fit, fit_page):
    page = visit(fit_page)
    np.testing.assert_allclose(numbers(column(page, 3)), np.sort(fit.epsilon)[::-1], atol=0.005)
    page.get_by_role("button", name="ε / kT").click()
    np.testing.assert_allclose(numbers(column(page, 3)), np.sort(fit.epsilon), atol=0.005)

    data = fit.problem.data
    links, silent = sorted(map(str, data.values[data.observed]), key=int), ["–"] * len(AWKWARD_NAMES)
    page.get_by_role("button", name="links observed").click()
    assert column(page, 7) == links[::-1] + silent
    page.keyboard.press("Enter")
    assert column(page, 7) == links + silent

    page.get_by_role("button", name="status").click()
    assert column(page, 6) == sorted(fit.status)
    assert page.locator("th[aria-sort=ascending]").all_inner_texts() == ["status"]
    rows = zip(column(page, 1), column(page, 2), numbers(column(page, 3)), strict=True)
    for a, b, depth in rows:
        assert depth == pytest.approx(fit.epsilon[fit.model.mixture.pair_index(a, b)], abs=0.005)


def test_filtering(visit, fit_page):
    page = visit(fit_page)
    page.get_by_role("searchbox").fill("TUBULIN =1+")
    assert (column(page, 1), column(page, 2)) == (["=1+1"], ["α-tubulin"])
    assert page.locator("output").inner_text() == "1 of 36"
