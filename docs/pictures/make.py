"""Make the pictures in this folder, by following the tutorial: python -m docs.pictures.make"""

import tempfile
from pathlib import Path

from fleetlife.demo.tutorial import write_tutorial
from tests.project import Project
from tests.support.browser import DRAWN, chromium
from tests.support.setup_page import setup_page
from tests.support.tutorial import follow_tutorial

HERE = Path(__file__).parent
WIDTH = 1100
# Each picture's view, and the elements with which it begins and ends.
PICTURES = {
    "overview": ("overview", "#top", "#fleets"),
    "wear-out": ("fleet/Blowers", ".finding:has-text('Wear-out')", None),
    "makes": ("fleet/Pumps", ".finding:has-text('Make B')", None),
    "fix": ("fleet/Pumps", ".finding:has-text('Cartridge seal')", None),
    "replacement": ("fleet/Blowers", ".finding:has-text('at an age of')", None),
}


def take_pictures(report: Path) -> None:
    """Save each of `PICTURES` from a report."""
    with chromium() as browser:
        for name, (view, first, last) in PICTURES.items():
            # So tall that nothing scrolls, and every chart is drawn.
            page = browser.new_page(offline=True, viewport={"width": WIDTH, "height": 3000})
            page.set_default_timeout(120_000)
            page.goto(f"{report.as_uri()}#{view}")
            page.wait_for_selector(".view.shown" if view == "overview" else DRAWN)
            page.wait_for_timeout(2000)
            top, bottom = (
                page.locator(f"{each} >> visible=true").first.bounding_box()
                for each in (first, last or first)
            )
            height = bottom["y"] + bottom["height"] - top["y"]
            clip = {"x": 0, "y": top["y"], "width": WIDTH, "height": height}
            page.screenshot(path=HERE / f"{name}.png", clip=clip)
            page.close()


def take_setup_picture(project: Project) -> None:
    """Save the setup page, as it opens on the tutorial's export."""
    write_tutorial(project.folder)
    with setup_page(project, "work_orders.csv", "register.csv") as served, chromium() as browser:
        page = browser.new_page(viewport={"width": 1280, "height": 940})
        page.goto(served.url)
        page.wait_for_selector(".questions", timeout=120_000)
        page.screenshot(path=HERE / "setup.png")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        take_setup_picture(Project(Path(folder)))
        for step in follow_tutorial(folder):
            print(f"$ {step.command}\n{step.printed}")
        take_pictures(Path(folder) / "waterworks/workspace/reports/latest.html")
