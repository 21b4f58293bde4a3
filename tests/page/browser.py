"""The page in headless Chromium."""

import base64
import shutil

from selenium import webdriver
from selenium.webdriver.common.by import By
from selenium.webdriver.support.ui import WebDriverWait

# Only a guard against hangs.
PATIENCE_SECONDS = 120
FLAGS = [
    "--headless",
    # Chromium's sandbox does not start as root, which is how containers run the tests.
    "--no-sandbox",
    "--disable-dev-shm-usage",
    "--disable-gpu",
    "--disable-lcd-text",
    "--hide-scrollbars",
    # The browser itself calls nobody.
    "--disable-background-networking",
    "--no-proxy-server",
    "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]


def installed(program):
    path = shutil.which(program)
    assert path, f"{program} is not installed; docs/monitoring.md lists what these tests need"
    return path


class Browser:
    def __init__(self):
        options = webdriver.ChromeOptions()
        options.binary_location = installed("chromium")
        options.set_capability("goog:loggingPrefs", {"browser": "SEVERE"})
        for flag in FLAGS:
            options.add_argument(flag)
        self.driver = webdriver.Chrome(options, webdriver.ChromeService(installed("chromedriver")))

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.driver.quit()

    def open(self, url, width=1280, scheme="light"):
        screen = {"width": width, "height": 800, "deviceScaleFactor": 1, "mobile": width < 600}
        self.driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
        features = [{"name": "prefers-color-scheme", "value": scheme}]
        self.driver.execute_cdp_cmd("Emulation.setEmulatedMedia", {"features": features})
        self.driver.get(url)

    def find(self, selector):
        return self.driver.find_element(By.CSS_SELECTOR, selector)

    def press(self, section, label):
        self.find(section).find_element(By.XPATH, f".//button[.='{label}']").click()

    def evaluate(self, expression, *arguments):
        return self.driver.execute_script(f"return {expression}", *arguments)

    def texts(self, selector):
        """The text of each visible match, read in one step so that no update comes between."""
        script = """[...document.querySelectorAll(arguments[0])]
            .filter((match) => match.checkVisibility()).map((match) => match.textContent)"""
        return self.evaluate(script, selector)

    def wait_for(self, selector, text):
        WebDriverWait(self.driver, PATIENCE_SECONDS, poll_frequency=0.05).until(
            lambda _: any(text in shown for shown in self.texts(selector)),
            f"{selector} never showed {text!r}",
        )

    def figures(self):
        return dict(zip(self.texts("#figures dt"), self.texts("#figures .value"), strict=True))

    def column(self, section, number):
        return self.texts(f"{section} td:nth-child({number})")

    def errors(self):
        """Uncaught exceptions and breaches of the content security policy since the last call."""
        log = self.driver.get_log("browser")
        return [entry["message"] for entry in log if entry["source"] != "network"]

    def screenshot(self):
        """The whole page, as PNG."""
        size = self.evaluate("document.documentElement.getBoundingClientRect()")
        clip = {"x": 0, "y": 0, "width": size["width"], "height": size["height"], "scale": 1}
        request = {"clip": clip, "captureBeyondViewport": True}
        return base64.b64decode(
            self.driver.execute_cdp_cmd("Page.captureScreenshot", request)["data"]
        )
