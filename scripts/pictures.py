"""Takes the README's screenshot from a real server: python -m scripts.pictures"""

import tempfile
from pathlib import Path

from tests.support.browser import new_tab, running_browser
from tests.support.servers import ROOT, running_server

TARGET = ROOT / "docs" / "pictures" / "page.png"


def main() -> None:
    with (
        tempfile.TemporaryDirectory() as folder,
        running_server(Path(folder)) as server,
        running_browser() as browser,
        new_tab(browser, server.url, device_scale_factor=1.5) as tab,
    ):
        tab.open().page.screenshot(path=TARGET)
    print(f"Wrote {TARGET}")


if __name__ == "__main__":
    main()
