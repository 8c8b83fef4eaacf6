"""The size and speed of the report of ten minutes of 35 moving nodes. It needs Chromium."""

import asyncio
import shutil
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from playwright.sync_api import sync_playwright

from benchmarks.findings import Finding, report
from benchmarks.virtual import wandering
from coordinator.report.folder import RunReader
from coordinator.report.page import page_html
from hetopt import SimulatedNetwork, generate_scenario

SECONDS = 600
_DRAW_FRAMES = """slider => {
  const [frames, start] = [100, performance.now()];
  for (let frame = 0; frame < frames; frame++) {
    slider.value = (slider.max * frame) / frames;
    slider.dispatchEvent(new Event("input"));
    document.body.getBoundingClientRect();
  }
  return (performance.now() - start) / frames;
}"""


async def play(folder: Path) -> None:
    async with SimulatedNetwork(wandering(generate_scenario(), SECONDS), out=folder) as network:
        await network.play()


def measure(folder: Path) -> Iterator[Finding]:
    page_file, start = folder / "report.html", time.process_time()
    page_file.write_text(page_html(RunReader(folder).page_data()), encoding="utf-8")
    took = time.process_time() - start
    records, size = (path.stat().st_size / 1e6 for path in (folder / "events.jsonl", page_file))
    yield f"Writing the page from {records:.0f} MB of records: {took:.1f} s of CPU", took <= 15
    yield f"The page: {size:.1f} MB", size <= 4
    with sync_playwright() as playwright:
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        start = time.perf_counter()
        page.goto(page_file.as_uri())
        page.wait_for_selector("#map .node")
        took = time.perf_counter() - start
        yield f"Opening it: {took:.1f} s", took <= 2
        frame = page.locator("#slider").evaluate(_DRAW_FRAMES)
        yield f"Building and laying out one frame: {frame:.0f} ms", frame <= 40


def moving() -> Iterator[Finding]:
    with tempfile.TemporaryDirectory() as folder:
        asyncio.run(play(Path(folder)))
        yield from measure(Path(folder))


if __name__ == "__main__":
    report(moving)
