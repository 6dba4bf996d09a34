import http.client
import json
from urllib.parse import urlsplit

import pytest
from PIL import ImageStat

from gammactl.calibrate.meters import MeterError
from gammactl.calibrate.page import serve_patch, surround_of
from gammactl.errors import InputError
from support.browser import chromium

UNTIL = "new Promise(done => setInterval(() => {{ if ({}) done(true); }}, 10))"


def get(url, path):
    connection = http.client.HTTPConnection(urlsplit(url).netloc, timeout=5)
    connection.request("GET", path)
    with connection.getresponse() as response:
        return response.status, response.read()


def test_a_browser_has_drawn_each_grey_when_show_returns(tmp_path):
    with chromium(tmp_path) as browser:
        with serve_patch(None) as patch:
            browser.open(patch.url)
            patch.show(255, 255, 60)
            assert browser.screenshot().getpixel((300, 200)) == (255, 255, 255)
            browser.click()
            assert browser.value(UNTIL.format("document.fullscreenElement"))
            for grey in (0, 1, 128, 254):
                patch.show(grey, grey, 60)
                assert [colour for _, colour in browser.screenshot().getcolors()] == [(grey,) * 3]
            for grey in (0, 255):
                patch.show(grey, surround_of(grey), 60)
                picture = browser.screenshot().convert("L")
                assert picture.getpixel((picture.width // 2, picture.height // 2)) == grey
                assert ImageStat.Stat(picture).mean == pytest.approx([64], abs=1)
            # As in a tab that is hidden: its script runs, but it is given no frames.
            browser.value("window.requestAnimationFrame = function () {}")
            with pytest.raises(MeterError, match="did not draw grey 77"):
                patch.show(77, 77, 0.3)
            browser.open(patch.url)
            patch.show(78, 78, 60)
            assert browser.screenshot().getpixel((300, 200)) == (78, 78, 78)
        assert browser.value(UNTIL.format("note.textContent.includes('no longer')"))


def test_only_the_newest_page_counts():
    with serve_patch(None) as patch:
        path = urlsplit(patch.url).path
        first, _ = (json.loads(get(patch.url, f"{path}?open")[1])["page"] for _ in range(2))
        assert json.loads(get(patch.url, f"{path}?page={first}&drawn=1")[1])["grey"] is None
        with pytest.raises(MeterError):
            patch.show(10, 10, 0.01)


@pytest.mark.parametrize("listen", [None, "127.0.0.1:0"])
def test_the_page_takes_its_token(listen):
    with serve_patch(listen) as patch, serve_patch(listen) as other:
        path = urlsplit(patch.url).path
        assert urlsplit(patch.url).hostname == "127.0.0.1"
        assert get(patch.url, path)[0] == 200
        for wrong in ("/", "/?open", path[:-1], urlsplit(other.url).path + "?page=0&drawn=1"):
            status, text = get(patch.url, wrong)
            assert (status, path[1:].encode() in text) == (403, False)


@pytest.mark.parametrize("listen", ["", "8000", "tv", "127.0.0.1:99999", "127.0.0.256"])
def test_a_bad_address_is_refused(listen):
    with pytest.raises(InputError, match="IPv4 address"), serve_patch(listen):
        pass


def test_a_busy_port_is_named():
    with serve_patch(None) as patch:
        taken = urlsplit(patch.url).netloc
        with pytest.raises(InputError, match="cannot listen"), serve_patch(taken):
            pass
