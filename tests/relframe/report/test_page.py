"""The page in a real browser."""

import base64
import os
import shutil
from dataclasses import replace

import pytest

from relframe.report.folder import page_of_result

FLAGS = (
    "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking "
    "--disable-component-update --disable-sync"
)
AWKWARD = "</title><script>document.title = 1</script> & $x^$ 隧道 <img src=x> {{ 1 + 1 }}"
FACTS = """
const images = [...document.images], root = document.documentElement;
return {
    title: document.title,
    text: document.body.innerText,
    images: images.map(image => image.naturalWidth > 0 && image.src.startsWith("data:")),
    foreign: document.querySelectorAll("script, link, iframe, object, a").length,
    fetched: performance.getEntriesByType("resource").length,
    overflow: root.scrollWidth - root.clientWidth,
    verdict: document.querySelector(".verdict").getBoundingClientRect().bottom,
};
"""


@pytest.fixture
def browser(tmp_path):
    webdriver = pytest.importorskip("selenium.webdriver")
    chromium, driver = shutil.which("chromium"), shutil.which("chromedriver")
    if not (chromium and driver):
        pytest.skip("chromium and chromedriver are not on the PATH")
    options = webdriver.ChromeOptions()
    options.binary_location = chromium
    as_root = hasattr(os, "geteuid") and os.geteuid() == 0
    for flag in [*FLAGS.split(), f"--user-data-dir={tmp_path / 'profile'}"]:
        options.add_argument(flag)
    if as_root:
        options.add_argument("--no-sandbox")
    with webdriver.Chrome(options, webdriver.ChromeService(driver)) as browser:
        yield browser


def test_the_page_is_whole_keeps_text_as_text_and_prints(browser, result, tmp_path):
    awkward = replace(
        result,
        target_pf=0.1,
        solver="flac3d-stub \udce4 " + "long" * 80,
        warnings=(AWKWARD,),
        curve=result.curve.rename(columns={"threshold": "\x00" + AWKWARD}),
        details={AWKWARD: AWKWARD},
        setup={**result.setup, "title": AWKWARD, "failure": AWKWARD},
    )
    file = tmp_path / "report.html"
    file.write_text(page_of_result(awkward, tmp_path), encoding="utf-8")
    for width in (500, 1200):
        browser.set_window_size(width, 900)
        browser.get(file.as_uri())
        facts = browser.execute_script(FACTS)
        assert facts["overflow"] == 0
    assert facts["title"] == AWKWARD
    assert facts["text"].count(AWKWARD) == 7  # Title, warning, heading; detail, condition twice.
    assert facts["images"] == [True] * 5
    assert facts["foreign"] == facts["fetched"] == 0
    assert facts["verdict"] < 600
    order = [f"{result.pf:.2e}", f"{result.beta:.2f}", "Target met, but", "Not for design", "Seed"]
    places = [facts["text"].index(words) for words in order]
    assert places == sorted(places)
    printed = base64.b64decode(browser.print_page())
    assert 2 <= printed.count(b"/Type /Page\n") <= 5
