"""Tells the reelgym floor when a printer starts and ends a job.

For OctoPrint, copy this file to ~/.octoprint/plugins/. For Klipper, run it beside Moonraker:

    python3 floor_hook.py http://127.0.0.1:7125

It reads $REELGYM_FLOOR (the floor's address), $REELGYM_PRINTER (this printer's name),
$REELGYM_TOKEN if the floor has one, and $REELGYM_FILAMENT for a file that does not tell its own.
"""

import json
import os
import socket
import sys
import time
import urllib.error
import urllib.parse
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from typing import Any

FLOOR = os.environ.get("REELGYM_FLOOR", "http://127.0.0.1:8750").rstrip("/")
PRINTER = os.environ.get("REELGYM_PRINTER", socket.gethostname())
# Slicers write their summary within this much of a file's start or end.
END_BYTES = 2 << 20
TRIES = 20
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))


def call(path: str, body: Any = None) -> Any:
    """Trying again is safe, since the floor books a request once."""
    is_file = isinstance(body, bytes)
    headers = {"Content-Type": "application/octet-stream" if is_file else "application/json"}
    headers["Authorization"] = f"Bearer {os.environ.get('REELGYM_TOKEN', '')}"
    data = body if is_file or body is None else json.dumps(body).encode()
    for tries_left in reversed(range(TRIES)):
        try:
            with _OPENER.open(
                urllib.request.Request(f"{FLOOR}/api/{path}", data, headers), timeout=60
            ) as answer:
                return json.load(answer)
        except OSError as error:
            if isinstance(error, urllib.error.HTTPError) and error.code < 500:
                raise OSError(f"the floor says: {json.load(error)['error']}") from None
            if not tries_left:
                raise
            time.sleep(15)
    return None


def start(name: str, parts: list[dict[str, Any]]) -> tuple[int, str]:
    """Gives the job's id, and its spools in words. An operator may have started it on the page."""
    running = call("state")["running"]
    job = next(
        (one for one in running if one["name"] == name and one["printer"] in ("", PRINTER)), None
    )
    if job is None:
        usual = os.environ.get("REELGYM_FILAMENT")
        parts = [{"filament": one.get("filament") or usual, "grams": one["grams"]} for one in parts]
        key = f"{PRINTER} {time.time_ns()}"
        job = call("jobs", {"key": key, "name": name, "printer": PRINTER, "parts": parts})
    return job["id"], "Spool " + ", ".join(str(part["spool"]) for part in job["parts"])


def finish(job: int, is_done: bool, share: float) -> None:
    ending = {"outcome": "done"} if is_done else {"outcome": "failed", "share": min(1, share)}
    call(f"jobs/{job}/finish", ending)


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
                    with open(
                        self._file_manager.path_on_disk(payload["origin"], payload["path"]), "rb"
                    ) as file:
                        head = file.read(END_BYTES)
                        file.seek(max(len(head), os.fstat(file.fileno()).st_size - END_BYTES))
                        parts = call("files", head + file.read())["parts"]
                    self.job, spools = start(payload["name"], parts)
                    self._printer.commands(f"M117 {spools}")
                elif job is not None:
                    finish(job, event == "PrintDone", (payload.get("progress") or 100) / 100)
            except Exception:
                self._logger.exception("The reelgym floor was not told of %s", event)

    globals()["__plugin_implementation__"] = Hook()


__plugin_name__ = "reelgym floor"
__plugin_pythoncompat__ = ">=3.10,<4"


def follow_moonraker(address: str) -> None:
    def ask(path: str) -> Any:
        with _OPENER.open(f"{address}/{path}", timeout=10) as answer:
            return json.load(answer)["result"]

    job, length = None, 1.0
    while True:
        try:
            status = ask("printer/objects/query?print_stats")["status"]["print_stats"]
            is_printing = status["state"] in ("printing", "paused")
            if is_printing and job is None:
                sliced = ask(
                    "server/files/metadata?filename=" + urllib.parse.quote(status["filename"])
                )
                length = sliced["filament_total"]
                job, spools = start(
                    os.path.basename(status["filename"]),
                    [{"grams": sliced["filament_weight_total"]}],
                )
                print(spools, flush=True)
            elif job is not None and not is_printing:
                ended, job = job, None
                finish(ended, status["state"] == "complete", status["filament_used"] / length)
        except (OSError, KeyError) as error:
            print(repr(error), file=sys.stderr)
        time.sleep(2)


if __name__ == "__main__":
    follow_moonraker(sys.argv[1])
