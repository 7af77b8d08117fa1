"""The report, as text and in a real browser."""

import base64
import io
import os
import shutil

import anndata
import numpy as np
import pandas as pd
import pytest
from matplotlib.colors import to_rgb
from PIL import Image
from selenium import webdriver
from selenium.webdriver.support.color import Color

import sae_lit as sl
from sae_lit.interface.command_line import main
from sae_lit.interface.invoices import invoices
from sae_lit.interface.strips import COLOURS
from sae_lit.interface.wording import replication_of

KINDS = np.repeat(["a long name for the first kind", "second", "third", "rest"], [10, 10, 14, 26])


def study():
    "Raw counts, in which the first two kinds share most of their genes."
    logs = np.random.default_rng(0).normal(size=(1000, 60))
    logs[200:600, :20] += np.resize([5, -5], (400, 1))
    logs[:40, :10] += 4
    logs[120:170, 20:34] += 5
    return pd.DataFrame((200 * 1.4**logs).round().astype(int)).add_prefix("s").add_prefix("ENSG", axis=0)


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder, counts = tmp_path_factory.mktemp("reports"), study()
    genes = {
        "Chr": "chr1",
        "Start": 1000 * np.arange(1000),
        "End": 1000 * np.arange(1000) + 500,
        "Strand": "+",
        "Length": 501,
    }
    genes["gene_name"] = [f"SYM{place}" if place % 2 or place > 170 else "" for place in range(1000)]
    pd.DataFrame(genes, counts.index).join(counts).to_csv(folder / "counts.txt", sep="\t", index_label="Geneid")
    pd.DataFrame({"kind": KINDS}, counts.columns).to_csv(folder / "samples.csv")
    invoices()[["net", "vat"]].eval("gross = 6 * vat").to_csv(folder / "invoices.csv")
    for name, flags in {
        "study": ["counts.txt", "--n-patterns=auto", f"--col-annotations={folder}/samples.csv", "--effort=0.1"],
        "table": ["invoices.csv", "--tol=2%"],
    }.items():
        assert main(["find", str(folder / flags[0]), *flags[1:], "--seed=0", f"--out={folder / name}"]) == 0
    return folder


@pytest.fixture(scope="module")
def browser():
    if not (driver := shutil.which("chromedriver")) and not os.environ.get("BROWSER_REQUIRED"):
        pytest.skip("needs Chromium and its driver")
    options = webdriver.ChromeOptions()
    for flag in ["--headless=new"] + ["--no-sandbox"] * (os.geteuid() == 0):  # its sandbox refuses root
        options.add_argument(flag)
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as opened:
        yield opened


def test_a_study_s_report_speaks_of_samples_and_symbols(reports):
    page = (reports / "study/report.html").read_text("utf-8")
    assert "kind: 14 third" in page and ">solid</mark>" in page and "SYM121" in page and "ENSG121" not in page
    assert "gene_name =" not in page and "Start (" not in page and "drop=" not in page
    assert not (reports / "study/cells.csv").exists()


def test_the_verdict_follows_how_often_a_pattern_came_back():
    verdicts = [replication_of(pd.Series({"found": share, "n_resamples": 10})) for share in (0.8, 0.5, 0.1)]
    assert [verdict for verdict, _ in verdicts] == ["solid", "tentative", "did not replicate"]
    assert "1 of 10" in verdicts[2][1]


def test_a_table_s_report_has_the_relation_and_the_rows_that_break_it(reports):
    page = (reports / "table/report.html").read_text("utf-8")
    assert "vat = 0.2 × net" in page and "197 of 200 rows" in page and "samples" not in page
    assert all(f"<td>no. {number}</td>" in page for number in (17, 58, 171))


@pytest.mark.parametrize("name", ["study", "table"])
def test_the_page_never_overflows(browser, reports, name):
    for width in 390, 1280:
        size = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": False}
        browser.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", size)
        browser.get((reports / name / "report.html").as_uri())
        browser.execute_script("document.querySelectorAll('details').forEach(each => each.open = true)")
        assert browser.execute_script("return document.documentElement.scrollWidth") <= width
        assert all(each.size["width"] >= 320 for each in browser.find_elements("tag name", "img"))


def first_colour(image):
    "Of the top strip, at its left end, where a pattern's own samples are."
    pixels = np.asarray(Image.open(io.BytesIO(base64.b64decode(image.get_attribute("src").partition(",")[2]))))
    palette = {tuple(round(255 * part) for part in to_rgb(colour)) for colour in COLOURS[:4]}
    return next(colour for colour in map(tuple, pixels[..., :3].reshape(-1, 3).tolist()) if colour in palette)


def test_a_category_keeps_its_colour_and_nested_groups_form_a_tree(browser, reports):
    browser.get((reports / "study/report.html").as_uri())
    figures, legends = browser.find_elements("tag name", "figure"), []
    for figure in figures:
        keys = figure.find_elements("class name", "key")
        colours = (
            Color.from_string(key.find_element("tag name", "i").value_of_css_property("background-color"))
            for key in keys
        )
        legends.append({(each.red, each.green, each.blue): key.text for key, each in zip(keys, colours)})
    blocks = sl.load(reports / "study/result.npz")
    assert len(legends) == 1 + len(blocks) > 3 and all(
        len(each) == 4 and each == legends[0] for each in legends
    )
    for figure, block in zip(figures, [blocks[0], *blocks]):
        assert legends[0][first_colour(figure.find_element("tag name", "img"))] in KINDS[block.cols]
    nested = browser.find_elements("css selector", "#tree ul li")
    assert len(nested) == sum("parent" in block.info for block in blocks) > 0


def test_an_anndata_s_obs_are_drawn_unasked():
    counts = study().T
    cells = anndata.AnnData(counts, pd.DataFrame({"barcode": counts.index, "kind": KINDS}, counts.index))
    block = sl.find(cells, effort=0.1, random_state=0)
    bars = sl.plot_patterns(cells, block).axes[0]
    assert [label.get_text() for label in bars.get_yticklabels()] == ["kind", "pattern 1"]
    assert (
        len(sl.plot_matrix(cells, block).child_axes)
        == len(sl.plot_matrix(cells, block, row_annotations=False).child_axes) + 1
    )
