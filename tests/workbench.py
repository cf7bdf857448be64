"""The real server of `qis review`, and a user's steps in a real browser."""

import io
import os
import re
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from uuid import uuid4

import httpx
import openpyxl
import psutil
from selenium.webdriver.remote.webdriver import WebDriver
from selenium.webdriver.support.select import Select
from support import background, wait_for


@contextmanager
def workbench(study, *options, login=None, may_fail=False):
    """A server's address. Several can serve one study, each under its user's `login`."""
    log = study.parent / f"review-{uuid4().hex}.log"
    program = [sys.executable, "-m", "qis", "review", study, "--no-browser", *options]
    env = os.environ | ({"LOGNAME": login, "USERNAME": login} if login else {})
    with background(program, log=log, env=env) as (server,):

        def printed():
            assert server.poll() is None, log.read_text()
            return re.search(r"http://127\.0\.0\.1:\d+/\S+", log.read_text())

        address = wait_for(printed)[0]
        launcher = psutil.Process(server.pid)  # on Windows, its child is the server
        sockets = [s for p in (launcher, *launcher.children()) for s in p.net_connections()]
        assert {connection.laddr.ip for connection in sockets} == {"127.0.0.1"}
        yield address
    assert may_fail or "Traceback" not in log.read_text(), log.read_text()


def client_of(address):
    """For what needs no browser."""
    return httpx.Client(base_url=address, trust_env=False, timeout=60)


def ids(page):
    """What can be ticked on a page that a client has fetched."""
    return re.findall(r'name="id" value="(\w+)"', page.text)


def answered(feedback, answer):
    """A feedback workbook as a bank sends it back, with an answer to its first question."""
    book = openpyxl.load_workbook(io.BytesIO(feedback))
    book["Questions"]["F6"] = answer
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@dataclass
class Tab:
    """A browser on one server. Elements are named by CSS selectors, and fields by their names."""

    browser: WebDriver
    address: str

    def open(self, path=""):
        self.browser.get(f"{self.address}{path}")
        return self

    def find(self, selector):
        return self.browser.find_element("css selector", selector)

    def all(self, selector):
        return self.browser.find_elements("css selector", selector)

    def text(self, selector="body"):
        """An element's text, which is empty while the page has no such element."""
        script = "return document.querySelector(arguments[0])?.innerText ?? ''"
        return self.browser.execute_script(script, selector)

    def fill(self, **fields):
        for name, value in fields.items():
            field = self.find(f"[name={name}]")
            if field.tag_name == "select":
                Select(field).select_by_value(value)
            else:
                field.clear()
                field.send_keys(value)

    def tick(self, words=""):
        """Tick the rows that have these words."""
        rows = [row for row in self.all("tr:has([name=id])") if words.lower() in row.text.lower()]
        assert rows, f"no row has '{words}'"
        for row in rows:
            row.find_element("name", "id").send_keys(" ")

    @contextmanager
    def leaving(self):
        """Wait, after the steps within, until the next page has loaded."""
        self.browser.execute_script("window.isLeft = true")
        yield
        wait_for(
            lambda: self.browser.execute_script(
                "return !window.isLeft && document.readyState == 'complete'"
            )
        )

    def click(self, selector):
        """Click what leads to another page."""
        with self.leaving():
            self.find(selector).click()

    def follow(self, words):
        with self.leaving():
            self.browser.find_element("partial link text", words).click()

    def double_click(self, selector):
        """Click twice, so slowly that the browser has sent the first before the second."""
        script = "const [it] = arguments; it.click(); setTimeout(() => it.click(), 30)"
        with self.leaving():
            self.browser.execute_script(script, self.find(selector))

    def decide(self, **fields):
        """Fill in the decision, look at its effect, and save it. Returns the headline foreseen."""
        self.fill(**fields)
        self.click("#preview")
        foreseen = self.text("#after")
        assert foreseen, self.text("main")
        self.click("#save")
        return foreseen

    def run_again(self):
        self.click("#rerun")
        self.wait_for_the_run()

    def wait_for_the_run(self):
        wait_for(lambda: self.text("h1") not in ("", "The study is running"), 180)
