"""A console as a real process, and a page in real Chromium."""

import subprocess
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

from tests.servers import DRIFTLINE


@contextmanager
def running_console(*arguments):
    """The process of this command, on a free port, with its `url`. SIGTERM must end it cleanly."""
    command = [DRIFTLINE, *map(str, arguments), "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            line = next(line for line in process.stdout if line.startswith("The console is at"))
            process.url = line.split()[-1]
            yield process
            process.terminate()
            assert process.wait(30) == 0
        finally:
            process.kill()


@contextmanager
def launched(chromium):
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium)


@contextmanager
def page_of(browser, **settings):
    """It fails on any error in a script."""
    errors = []
    with browser.new_page(**settings) as page:
        page.set_default_timeout(90_000)
        page.on("pageerror", lambda error: errors.append(error))
        yield page
    assert not errors


@contextmanager
def opened_page(chromium):
    """A page in a browser of its own. It says yes to each question."""
    with launched(chromium) as browser, page_of(browser) as page:
        page.on("dialog", lambda dialog: dialog.accept())
        yield page


def printed_text(page):
    """The text on the paper when Chromium prints the page on A4, in the layout of its lines."""
    command = ["pdftotext", "-layout", "-", "-"]
    pdf = page.pdf(format="A4")
    return subprocess.run(command, input=pdf, capture_output=True, check=True).stdout.decode()
