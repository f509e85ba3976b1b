"""Take view.png of the demo as it ends. From the root: python -m docs.images.screenshot"""

import io
import re
from pathlib import Path

from PIL import Image

from benchmarks.browser import chromium, control, visit
from layerpoly_ros.ros.demo.processes import started

SELECTED = "book"


def main() -> None:
    with started("cli.main", "demo", "--view", pipe=True) as demo, chromium() as browser:
        said = ""
        while "The story has ended" not in said:
            if not (line := demo.stdout.readline()):
                raise SystemExit("the demo ended early")
            said += line.decode()
        page = browser.new_page(viewport={"width": 1200, "height": 600}, device_scale_factor=1.5)
        visit(page, re.search(r"http://\S+", said)[0] + "/?fixedDpr=1.5")
        page.get_by_text("Level 0").wait_for()
        control(page, "Find").fill(SELECTED)
        control(page, "Find").blur()
        page.get_by_text("without the evidence on").wait_for()
        page.wait_for_timeout(5000)  # The camera glides to its place.
        image = Image.open(io.BytesIO(page.screenshot())).convert("RGB")
    image = image.quantize(256, dither=0)  # A third of the size.
    image.save(Path(__file__).with_name("view.png"), optimize=True)


if __name__ == "__main__":
    main()
