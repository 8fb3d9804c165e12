"""The HTML page in a real browser, and users' text in every format."""

import csv
import re
import shutil
from collections import Counter
from pathlib import Path

import pytest

from hypercircle.verification.judging.outcome import Verdict
from hypercircle.verification.reports.coverage import not_covered
from hypercircle.verification.runs.results import Result, Subject, Tally
from support import command

NAME = '=1+1|<img src=x onerror="document.title=1">`[a](b)'
USERS_FILE = f"""
from dataclasses import replace

from hypercircle.estimators import UpperBound, estimator, get

@estimator(element="CR", claims=[UpperBound()], name={NAME!r}, skips={{"solver": "</span><b>"}})
def mine(solution):
    sound = get("cr.a")(solution)
    return replace(sound, total=0.3 * sound.total)
"""


@pytest.fixture(scope="module")
def reports(tmp_path_factory):
    folder = tmp_path_factory.mktemp("reports")
    (folder / "mine.py").write_text(USERS_FILE)
    options = [f"--report=made/report.{suffix}" for suffix in ("html", "md", "csv")]
    finished = command("verify", "mine.py:mine", "p1.eq", "--examples", 20, *options, cwd=folder)
    assert finished.returncode == 1, finished.stderr
    return folder / "made"


@pytest.mark.slow
def test_the_page_in_chromium(reports):
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    playwright = pytest.importorskip("playwright.sync_api")
    if not chromium:
        pytest.skip("Chromium is not installed")
    with playwright.sync_playwright() as driver:
        page, requests = driver.chromium.launch(executable_path=chromium).new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto((reports / "report.html").as_uri())
        assert len(requests) == 1
        assert page.title().startswith("hypercircle: Not as claimed")
        assert page.locator(".matrix tbody th").all_inner_texts() == [NAME, "p1.eq"]
        assert page.locator("img, script, td b").count() == 0
        assert page.locator(".ratios rect").count() > 5
        assert "kappa jumps" in page.locator(".coverage").inner_text()
        page.locator(".matrix .bad a").click()
        article = page.locator("article:target")
        assert article.locator("figcaption b").all_inner_texts() == [
            "u",
            "u_h",
            "f",
            "error",
            "indicator",
        ]
        assert article.locator("figure").first.locator("text").all_text_contents() == list("012")
        assert article.locator("figure").first.locator("path").count() > 5
        assert article.locator("polygon").first.bounding_box()["width"] > 50
        replay = re.search(r"replay: hypercircle (.*)", article.inner_text())[1]
    assert command(*replay.split(), cwd=reports.parent).returncode == 1


def test_markdown_keeps_a_users_text_as_text(reports):
    from markdown_it import MarkdownIt

    parser = MarkdownIt("commonmark").enable("table")
    inline = [
        t.children for t in parser.parse((reports / "report.md").read_text("utf-8")) if t.children
    ]
    assert {t.type for tokens in inline for t in tokens} == {"text", "strong_open", "strong_close"}
    assert NAME in ["".join(t.content for t in tokens) for tokens in inline]


def test_csv_keeps_a_users_text_as_text(reports):
    with (reports / "report.csv").open(encoding="utf-8", newline="") as stream:
        first, *_ = csv.DictReader(stream)
    assert (first["estimator"], first["verdict"]) == (f"'{NAME}", "violated")


@pytest.mark.parametrize(
    ("name", "cause"), [("a.pdf", "must end in"), ("file/a.md", "cannot write")]
)
def test_a_report_that_cannot_be_written_is_refused_before_the_run(name, cause):
    Path("file").touch()
    finished = command("verify", "--examples", 10**9, "--report", name, timeout=60)
    assert (finished.returncode, cause in finished.stderr) == (2, True)


@pytest.mark.parametrize(
    ("met", "left"),
    [
        ("kappa is above 1", ["jumps in kappa"]),
        ("kappa jumps", ["high contrast"]),
        ("kappa jumps by 1e4 or more", []),
    ],
)
def test_a_high_contrast_covers_jumps_too(met, left):
    tally = Tally(Counter([Verdict.HOLDS]), informative=1, traits=Counter([met]))
    gaps = not_covered([Result(Subject("mine", "robust-contrast", "", "proved"), tally)])
    assert [each for each in gaps if each in ("jumps in kappa", "high contrast")] == left
