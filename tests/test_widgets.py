"""The widgets in a real JupyterLab, and on a user's own data."""

import json
import os
import secrets
import subprocess
import sys
import time
from pathlib import Path

import nbformat
import pytest
from fakes import ODD_NAMES, fake_calls

import bioacgp as bg

NAMES = [name for name in dir(bg.widgets) if name != "Explorer"]
SAVED = Path(__file__).with_name("saved")


@pytest.fixture
def lab(tmp_path):
    """The address of a notebook of all the widgets, in a JupyterLab of its own on this computer."""
    cells = ["import bioacgp as bg", *(f"bg.widgets.{name}()" for name in NAMES)]
    kernel = {"kernelspec": {"name": "python3", "display_name": "Python 3"}}
    notebook = nbformat.v4.new_notebook(cells=list(map(nbformat.v4.new_code_cell, cells)), metadata=kernel)
    nbformat.write(notebook, tmp_path / "widgets.ipynb")
    (settings := tmp_path / "settings" / "@jupyterlab" / "notebook-extension").mkdir(parents=True)
    (settings / "tracker.jupyterlab-settings").write_text('{"windowingMode": "none"}')  # draw every cell
    homes = [f"JUPYTER_{name}_DIR" for name in ("CONFIG", "DATA", "RUNTIME")]
    homes += ["JUPYTERLAB_WORKSPACES_DIR", "IPYTHONDIR"]
    own = dict.fromkeys(homes, str(tmp_path / "home")) | {
        "JUPYTERLAB_SETTINGS_DIR": str(tmp_path / "settings")
    }
    own["JUPYTER_TOKEN"] = secrets.token_hex()
    options = ["--no-browser", "--ip=127.0.0.1", "--port=0", "--allow-root", "--expose-app-in-browser"]
    options += ["--LabApp.news_url=", "--LabApp.extension_manager=readonly"]
    options += ["--LabApp.check_for_updates_class=jupyterlab.NeverCheckForUpdate"]
    with subprocess.Popen(
        [sys.executable, "-m", "jupyterlab", *options], cwd=tmp_path, env=os.environ | own
    ) as server:
        try:
            while not (
                records := [
                    text for path in tmp_path.glob("home/jpserver-*.json") if (text := path.read_text())
                ]
            ):
                assert server.poll() is None
                time.sleep(0.1)
            yield f"{json.loads(records[0])['url']}lab/tree/widgets.ipynb?token={own['JUPYTER_TOKEN']}"
        finally:
            server.terminate()


@pytest.mark.xdist_group("browser")
def test_in_jupyterlab_every_control_changes_its_picture(browser, lab):
    from playwright.sync_api import expect

    page = browser.new_page(viewport={"width": 1100, "height": 4200})
    page.set_default_timeout(300_000)
    page.goto(lab)
    page.wait_for_function(
        "window.jupyterapp?.shell.currentWidget?.sessionContext?.session?.kernel?.status == 'idle'"
    )
    page.evaluate("jupyterapp.commands.execute('notebook:run-all-cells')")
    moved = 0
    for number, name in enumerate(NAMES, 1):
        cell = page.locator(".jp-Notebook .jp-CodeCell").nth(number)
        picture = cell.locator("img.widget-image")
        for control in [picture.wait_for(), *cell.locator(".noUi-target, select").all()][1:]:
            before = picture.screenshot(), picture.get_attribute("src")
            if control.evaluate("node => node.tagName") == "SELECT":
                control.select_option(index=2)
            else:
                control.click(position={"x": 0.63 * control.bounding_box()["width"], "y": 2})
            expect(picture).not_to_have_attribute("src", before[1], timeout=60_000)
            picture.evaluate("image => image.decode()")
            assert picture.screenshot() != before[0], name
            moved += 1
        if name in ("calls", "dialects"):
            page.wait_for_function(
                "audio => audio.duration > 0.05", arg=cell.locator("audio").element_handle()
            )
    assert (
        len(NAMES) == 8
        and moved == 16
        and not page.locator("[data-mime-type$=stderr], [data-mime-type$=error]").count()
    )
    if folder := os.environ.get("BIOACGP_SCREENSHOTS"):
        page.screenshot(path=Path(folder, "jupyterlab.png"))


@pytest.mark.parametrize(
    "name, saved", [("matches", "ascr"), ("dialects", "dcov"), ("lag", "gplag"), ("calls", "")]
)
def test_a_widget_takes_the_users_own_data_to_both_ends_of_each_slider(name, saved):
    widget = getattr(bg.widgets, name)(
        bg.load(SAVED / f"{saved}-1.nc") if saved else fake_calls(ODD_NAMES, each=1)
    )
    for control in widget.controls.values():
        pictures = set()
        for end in (control.min, control.max):
            control.value = end
            pictures.add(bytes(widget.image.value))
        assert len(pictures) == 2
    with pytest.raises(bg.InputError, match="This widget takes"):
        getattr(bg.widgets, name)("results/fit.nc")
