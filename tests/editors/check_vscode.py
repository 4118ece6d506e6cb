"""VS Code with the packaged extension, driven by keys and clicks as a new user would. The tests build on one another.

It is code-server in headless Chromium. Screenshots go to target/screenshots.
"""

import json
import re
import shlex
import socket
import subprocess
from pathlib import Path

import pytest
from chromium import chromium
from playwright.sync_api import expect
from support import CHECKOUT, SECONDS, wait_for

from cursive_pkg.host.groups import ProcessGroup

INSTALLATION, SCREENSHOTS = CHECKOUT / "target/code-server", CHECKOUT / "target/screenshots"
MAIN, TESTS = "apps/jsonfmt/src/main.cursive", "libs/json/tests/documents.cursive"
SETTINGS = {
    "workbench.startupEditor": "none",
    "workbench.colorTheme": "Default Dark Modern",
    "workbench.secondarySideBar.defaultVisibility": "hidden",
    "chat.disableAIFeatures": True,
    "editor.minimap.enabled": False,
    "editor.stickyScroll.enabled": False,
    "files.autoSave": "off",
    "terminal.integrated.gpuAcceleration": "off",  # so that the terminal's text is in the page
}
NO_NETWORK = {
    "telemetry.telemetryLevel": "off",
    "update.mode": "none",
    "extensions.autoCheckUpdates": False,
    "extensions.autoUpdate": False,
    "extensions.ignoreRecommendations": True,
    "workbench.enableExperiments": False,
    "workbench.settings.enableNaturalLanguageSearch": False,
    "json.schemaDownload.enable": False,
    "npm.fetchOnlinePackageInfo": False,
    "typescript.disableAutomaticTypeAcquisition": True,
}
expect.set_options(timeout=SECONDS * 1000)


@pytest.fixture(scope="module")
def address(tmp_path_factory, variables):
    data = tmp_path_factory.mktemp("vscode")
    Path(variables["HOME"], ".profile").write_text(f"PATH={shlex.quote(variables['PATH'])}\n")  # VS Code reads it
    (data / "User").mkdir()
    (data / "User/settings.json").write_text(json.dumps(SETTINGS | NO_NETWORK))
    command = [INSTALLATION / "node", INSTALLATION / "node_modules/code-server", "--user-data-dir", data]
    command += ["--extensions-dir", data / "extensions", "--disable-telemetry", "--disable-update-check"]
    options = {"env": variables | {"EXTENSIONS_GALLERY": "{}"}, "stdout": subprocess.DEVNULL}  # with no marketplace
    subprocess.run([*command, "--install-extension", CHECKOUT / "editors/vscode/cursive.vsix"], check=True, **options)
    with socket.create_server(("127.0.0.1", 0)) as free:
        host, port = free.getsockname()
    server = ProcessGroup(
        [*command, "--auth=none", f"--bind-addr={host}:{port}", "--disable-workspace-trust"], **options
    )

    def is_listening():
        with socket.socket() as probe:
            return probe.connect_ex((host, port)) == 0

    wait_for(is_listening, SECONDS)
    yield f"http://{host}:{port}"
    server.stop()


@pytest.fixture(scope="module")
def page(address, programs):
    with chromium() as browser:
        page = browser.new_page(viewport={"width": 1100, "height": 640})
        page.set_default_timeout(SECONDS * 1000)
        page.goto(f"{address}/?folder={programs}")
        expect(page.get_by_role("treeitem", name="Cursive.toml")).to_be_visible()
        page.keyboard.press("Control+b")
        yield page


@pytest.fixture(autouse=True)
def last_sight(page, request):
    yield
    page.screenshot(path=SCREENSHOTS / f"vscode-{request.node.name.removeprefix('test_')}.png")


def choose(page, typed, shown):
    page.keyboard.press("Control+p")
    page.locator(".quick-input-box input").fill(typed)
    expect(page.locator(".quick-input-list .monaco-list-row.focused")).to_contain_text(shown)
    page.keyboard.press("Enter")
    expect(page.locator(".quick-input-widget")).to_be_hidden()


def go_to(page, programs, file, place):
    """Open `file`, with the cursor at the `‸` in `place`."""
    text = (programs / file).read_text()
    above = text[: text.index(place.replace("‸", "")) + place.index("‸")].split("\n")
    choose(page, f"{file}:{len(above)}:{len(above[-1]) + 1}", file.rpartition("/")[2])
    expect(page.locator("#status\\.editor\\.selection")).to_contain_text(f"Ln {len(above)}, Col {len(above[-1]) + 1}")


def saved(page, programs, file, wanted):
    """Save until `wanted` is in the file, since an edit may still be on its way."""

    def has_it():
        page.keyboard.press("Control+s")
        page.wait_for_timeout(300)
        return wanted in (programs / file).read_text()

    wait_for(has_it, SECONDS)


def test_completing(page, programs):
    go_to(page, programs, MAIN, "root.merge(load(path)?)\n    }‸")
    expect(page.locator(".view-line", has_text=re.compile(r"let\sstyle:\sStyle"))).to_be_visible()  # an inlay hint
    page.keyboard.type("\nlet _count = options.", delay=40)
    expect(page.locator(".suggest-widget .monaco-list-row", has_text="operands")).to_be_visible()
    expect(page.locator(".squiggly-error")).to_be_visible()
    page.screenshot(path=SCREENSHOTS / "editor.png", clip={"x": 70, "y": 222, "width": 875, "height": 290})
    page.keyboard.press("Tab")
    page.keyboard.type(".len", delay=100)
    expect(page.locator(".suggest-widget .monaco-list-row.focused")).to_contain_text("len")
    page.keyboard.press("Tab")
    page.keyboard.type("()", delay=40)
    saved(page, programs, MAIN, "let _count = options.operands.len()\n")
    expect(page.locator(".squiggly-error")).to_have_count(0)


def test_jumping_into_a_dependency(page, programs):
    go_to(page, programs, MAIN, "json::res‸olve")
    page.keyboard.press("F12")
    expect(page.locator(".tab.active")).to_contain_text("pointer.cursive")


def test_renaming_across_packages(page, programs):
    go_to(page, programs, MAIN, "json::res‸olve")
    page.keyboard.press("F2")
    page.locator(".rename-box input").fill("follow")
    page.keyboard.press("Enter")
    saved(page, programs, MAIN, "json::follow(root")
    choose(page, ">File: Save All Files", "Save All")
    wait_for(lambda: "json::follow(root" in (programs / TESTS).read_text())
    assert "{NoSuchPart, follow}" in (programs / "libs/json/src/lib.cursive").read_text()


def test_fixing(page, programs):
    go_to(page, programs, MAIN, "operands.len()‸")
    page.keyboard.type("\nmatch root {}", delay=40)
    expect(page.locator(".squiggly-error")).to_be_visible()
    page.keyboard.press("Control+.")
    expect(page.locator(".action-widget .monaco-list-row.focused")).to_contain_text("Fill in the missing arms")
    page.keyboard.press("Enter")
    saved(page, programs, MAIN, "Value::Null => {},")
    expect(page.locator(".squiggly-error")).to_have_count(0)


def test_formatting(page, programs):
    go_to(page, programs, MAIN, "let _count‸")
    page.keyboard.type("    ")
    saved(page, programs, MAIN, "let _count     =")
    choose(page, ">Format Document", "Format Document")
    saved(page, programs, MAIN, "let _count =")


def test_running_a_test(page, programs):
    go_to(page, programs, TESTS, "procedure ‸writes_what_it_read")
    page.locator(".codelens-decoration a", has_text="Run test").first.click()
    expect(page.locator(".xterm-rows")).to_contain_text("1 passed")


def test_running_a_task(page, programs):
    page.keyboard.press("Control+Shift+b")
    page.locator(".quick-input-list .monaco-list-row", has_text="cursive: check").click()
    expect(page.locator(".xterm-rows:visible")).to_contain_text("runlox")


def local_variable(page, name):
    """Its row in the debugger's view, once the program has stopped."""
    scope = page.locator(".debug-variables .monaco-list-row", has_text="Locals")
    if scope.get_attribute("aria-expanded") == "false":
        scope.click()
    return page.locator(".debug-variables .monaco-list-row", has_text=name).first


def test_debugging_a_test(page, programs):
    go_to(page, programs, TESTS, "‸assert_eq(read(text)")
    page.keyboard.press("F9")
    page.locator(".codelens-decoration a", has_text="Debug").first.click()
    expect(local_variable(page, "text")).to_contain_text("[1,2.5,null]")
    page.screenshot(path=SCREENSHOTS / "vscode-stopped.png")
    page.keyboard.press("Shift+F5")
    expect(page.locator(".debug-toolbar")).to_be_hidden()


def test_debugging_a_program(page, programs):
    go_to(page, programs, MAIN, "‸match run(")
    page.keyboard.press("F9")
    page.keyboard.press("F5")
    expect(local_variable(page, "args")).to_be_visible()
    page.keyboard.press("Shift+F5")
