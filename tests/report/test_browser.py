"""The page as a reader meets it, in headless Chromium."""

import shutil

import numpy as np
import pytest

from xlanalysis import infer_contacts, init_problem

from .made_up import AWKWARD_NAMES
from .proteome import GENES, HUB, PARTNER


@pytest.fixture(scope="module")
def page():
    """One tab for all tests, since each new one starts several processes."""
    playwright = pytest.importorskip("playwright.sync_api")
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        pytest.skip("chromium is not on the PATH")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=chromium).new_page()


@pytest.fixture
def visit(page):
    """Opens a file. Afterwards, fails on any console message, script error or request for something else."""
    complaints, own, size = [], ["data:"], page.viewport_size
    listeners = {
        "console": lambda message: complaints.append(message.text),
        "pageerror": lambda error: complaints.append(error),
        "request": lambda request: request.url.startswith(tuple(own)) or complaints.append(request.url),
    }
    for event, listener in listeners.items():
        page.on(event, listener)

    def open_page(path):
        own.append(path.as_uri())
        page.goto(path.as_uri())
        return page

    yield open_page
    page.goto("about:blank")
    page.set_viewport_size(size)
    for event, listener in listeners.items():
        page.remove_listener(event, listener)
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
    assert column(page, 6) == sorted(status.replace("bounded", "upper limit only") for status in fit.status)
    assert page.locator("th[aria-sort=ascending]").all_inner_texts() == ["status"]
    rows = zip(column(page, 1), column(page, 2), numbers(column(page, 3)), strict=True)
    for a, b, depth in rows:
        assert depth == pytest.approx(fit.epsilon[fit.model.mixture.pair_index(a, b)], abs=0.005)


def test_filtering(visit, fit_page):
    page = visit(fit_page)
    page.get_by_role("searchbox").fill("TUBULIN =1+")
    assert (column(page, 1), column(page, 2)) == (["=1+1"], ["α-tubulin"])
    assert page.locator("output").inner_text() == "1 of 36"


def partners(page):
    rows = page.locator(".chosen tbody tr:visible").all()
    return [row.locator("td").all_text_contents() for row in rows]


def test_the_search_finds_genes_accessions_and_subunits(visit, contacts, large_page):
    (probability,) = contacts.to_dataframe().query("links == 14").p_bound
    page = visit(large_page)
    search, title = page.get_by_label("Find a protein"), page.locator(".chosen h3")
    search.fill("Α-TUBULIN")
    assert title.text_content() == f"α-tubulin ({HUB})"
    assert partners(page) == [
        [GENES[PARTNER], "14", "5.00", "4.90 to 5.10", "held as a complex", f"{probability:.2f}"],
        ["Duo", "2", "1.10", "0.04 to 2.16", "determined", "–"],
    ]
    page.locator(".chosen").get_by_role("button", name="links").dblclick()
    assert partners(page)[0][0] == "Duo"
    for typed, found, remark in [
        ("p1", "geneP1 (P1)", "2,000 copies"),
        ("sub2", "Duo", "Sub2 (S2) is a subunit"),
        ("lost", "Lost1 (Lost)", "contradict its abundance"),
        ("idle", "Idle1 (Idle)", "not in the fit"),
        ("absent", "Absent", "no amount"),
    ]:
        search.fill(typed)
        assert title.text_content() == found
        assert remark in page.locator(".about").text_content()
    search.fill("crowder")
    assert title.is_hidden()
    assert page.evaluate("document.scripts.length") == 2
    page.set_viewport_size({"width": 400, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= 400


def test_a_subunit_leads_to_its_molecule(visit, bonded_page):
    page = visit(bonded_page)
    page.get_by_label("Find a protein").fill("geneP0")
    assert partners(page)[0][:5] == ["geneP1", "10", "–", "–", "in one molecule"]
    page.locator(".about").get_by_role("link", name="<i>Ring #1").click()
    assert page.locator("article:target circle").count() == 4


def test_names_and_nodes_lead_to_their_partners(visit, contacts_page):
    page = visit(contacts_page)
    page.locator("#groups").get_by_title(PARTNER).click()
    title = page.locator(".chosen h3:visible", has_text=f"({PARTNER})")
    title.wait_for()
    page.locator("canvas").click(position={"x": 2, "y": 2})
    title.wait_for(state="hidden")
    page.get_by_label("Zoom in").click()
    page.locator("canvas").click()  # the centre, where the chosen protein was put
    title.wait_for()
    page.locator(".chosen").get_by_role("link", name="α-tubulin").click()
    title.wait_for(state="hidden")
    page.go_back()
    title.wait_for()


def test_a_single_link_gives_no_network_but_can_be_found(visit, tmp_path):
    (tmp_path / "proteins.csv").write_text("protein,length,copies\nA,300,500\nB,200,500\n")
    (tmp_path / "links.csv").write_text("protein1,position1,protein2,position2\nA,1,B,2\n")
    files = {"crosslinks": tmp_path / "links.csv", "proteins": tmp_path / "proteins.csv"}
    infer_contacts(init_problem(tmp_path / "problem.toml", **files), tmp_path / "out")
    page = visit(tmp_path / "out" / "report.html")
    assert page.get_by_text("There is no network to draw").is_visible()
    page.get_by_label("Find a protein").fill("a")
    assert partners(page)[0][:2] == ["B", "1"]
