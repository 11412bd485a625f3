"""Tells the reelgym floor when a printer starts and ends a job.

For OctoPrint, copy this file to ~/.octoprint/plugins/. For Klipper, run it beside Moonraker:

    python3 floor_hook.py http://127.0.0.1:7125

It reads $REELGYM_FLOOR (the floor's address), $REELGYM_PRINTER (this printer's name),
$REELGYM_TOKEN if the floor has one, and $REELGYM_FILAMENT for a file that does not tell its own.
"""

import contextlib
import json
import os
import socket
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from typing import Any, BinaryIO

FLOOR = os.environ.get("REELGYM_FLOOR", "http://127.0.0.1:8750").rstrip("/")
PRINTER = os.environ.get("REELGYM_PRINTER", socket.gethostname())
# Slicers write their summary within this much of a file's start or end.
END_BYTES = 2 << 20
PATIENCE_SECONDS = 24 * 3600
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


class RefusedError(OSError):
    """Asking again would not help."""


def call(path: str, body: Any = None) -> Any:
    """Trying again is safe, since the floor books a request once."""
    is_file = isinstance(body, bytes)
    headers = {"Content-Type": "application/octet-stream" if is_file else "application/json"}
    headers["Authorization"] = f"Bearer {os.environ.get('REELGYM_TOKEN', '')}"
    data = body if is_file or body is None else json.dumps(body).encode()
    request = urllib.request.Request(f"{FLOOR}/api/{path}", data, headers)
    give_up = time.monotonic() + PATIENCE_SECONDS
    while True:
        try:
            with _OPENER.open(request, timeout=60) as answer:
                return json.load(answer)
        except OSError as error:
            if isinstance(error, urllib.error.HTTPError) and error.code < 500:
                raise RefusedError(error.read().decode(errors="replace")) from None
            if time.monotonic() > give_up:
                raise
            time.sleep(15)


def start(name: str, file: BinaryIO) -> tuple[int, str]:
    """Gives the job's id, and its spools in words. An operator may have started it on the page."""
    for job in call("state")["running"]:
        with contextlib.suppress(RefusedError):
            if job["name"] == name and call(f"jobs/{job['id']}/claim", {"printer": PRINTER}):
                break
    else:
        head, before, last = file.read(END_BYTES), b"", b""
        for piece in iter(lambda: file.read(END_BYTES), b""):
            before, last = last, piece
        parts = [
            {
                "filament": one["filament"] or os.environ.get("REELGYM_FILAMENT"),
                "grams": one["grams"],
            }
            for one in call("files", head + before + last)["parts"]
        ]
        key = f"{PRINTER} {time.time_ns()}"
        job = call("jobs", {"key": key, "name": name, "printer": PRINTER, "parts": parts})
    words = []
    for part in job["parts"]:
        discard = part.get("picks", [{}])[0].get("discard")
        words.append(f"Spool {part['spool']}" + f" (discard {discard})" * (discard is not None))
    return job["id"], ", ".join(words)


def finish(job: int, is_done: bool, share: float) -> None:
    failed = {"outcome": "failed", "share": max(0, min(1, share))}
    call(f"jobs/{job}/finish", {"outcome": "done"} if is_done else failed)


def __plugin_load__() -> None:
    import octoprint.plugin

    class Hook(octoprint.plugin.EventHandlerPlugin):
        job: int | None = None
        # One at a time and in order, without holding OctoPrint's other events up.
        worker = ThreadPoolExecutor(1)

        def on_event(self, event: str, payload: dict[str, Any]) -> None:
            if event in ("PrintStarted", "PrintDone", "PrintFailed"):
                self.worker.submit(self.report, event, payload)

        def report(self, event: str, payload: dict[str, Any]) -> None:
            job, self.job = self.job, None
            try:
                if event == "PrintStarted":
                    path = self._file_manager.path_on_disk(payload["origin"], payload["path"])
                    with open(path, "rb") as file:
                        self.job, spools = start(payload["name"], file)
                    self._printer.commands(f"M117 {spools}")
                elif job is not None:
                    percent = payload.get("progress")
                    finish(job, event == "PrintDone", 1 if percent is None else percent / 100)
            except Exception:
                self._logger.exception("The reelgym floor was not told of %s", event)

    globals()["__plugin_implementation__"] = Hook()


__plugin_name__ = "reelgym floor"
__plugin_pythoncompat__ = ">=3.10,<4"


def follow_moonraker(address: str) -> None:
    def ask(path: str) -> Any:
        with _OPENER.open(f"{address}/{path}", timeout=10) as answer:
            return json.load(answer)["result"]

    job, length, was_printing = None, 1.0, False
    while True:
        try:
            status = ask("printer/objects/query?print_stats")["status"]["print_stats"]
            is_printing = status["state"] in ("printing", "paused")
            has_begun, was_printing = is_printing and not was_printing, is_printing
            if has_begun:
                path = urllib.parse.quote(status["filename"])
                length = ask(f"server/files/metadata?filename={path}").get("filament_total") or 1.0
                with _OPENER.open(f"{address}/server/files/gcodes/{path}", timeout=60) as file:
                    job, spools = start(os.path.basename(status["filename"]), file)
                print(spools, flush=True)
            elif job is not None and not is_printing:
                ended, job = job, None
                finish(ended, status["state"] == "complete", status["filament_used"] / length)
        except (OSError, KeyError) as error:
            print(repr(error), file=sys.stderr)
        time.sleep(2)


if __name__ == "__main__":
    follow_moonraker(sys.argv[1])
