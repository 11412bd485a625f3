"""Tells the reelgym floor what a printer prints, and how much each print used.

For OctoPrint, copy this file to ~/.octoprint/plugins/. For Klipper, run it beside Moonraker:

    python3 floor_hook.py http://127.0.0.1:7125

It reads $REELGYM_FLOOR (the floor's address), $REELGYM_PRINTER (this printer's name),
$REELGYM_TOKEN if the floor has one, $REELGYM_FILAMENT for a file that does not tell its own, and
$MOONRAKER_API_KEY if Moonraker asks for one.

A print is kept on disk until the floor has taken its end: in OctoPrint's data folder, or else under
$XDG_STATE_HOME/reelgym, which is ~/.local/state/reelgym by default.
"""

import contextlib
import email.utils
import hashlib
import json
import logging
import os
import socket
import sys
import threading
import time
import urllib.error
import urllib.parse
import urllib.request
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, BinaryIO

FLOOR = os.environ.get("REELGYM_FLOOR", "http://127.0.0.1:8750").rstrip("/")
PRINTER = os.environ.get("REELGYM_PRINTER", socket.gethostname())
# Slicers write their summary within this much of a file's start or end.
END_BYTES = 2 << 20
POLL_SECONDS = 1
RETRY_SECONDS = 3
# How often a print's progress is written down. A printer's host often runs from a memory card.
SAVE_SECONDS = 30
# How long Moonraker may take to find Klipper again.
RECONNECT_POLLS = 60
# More than any retraction, by which a printer's count may fall.
RETRACTION_MM = 200

Json = dict[str, Any]
_OPENER = urllib.request.build_opener(urllib.request.ProxyHandler({}))
_log = logging.getLogger("reelgym.floor_hook")
_troubles: dict[str, str] = {}


class RefusedError(OSError):
    def __init__(self, answer: urllib.error.HTTPError) -> None:
        with answer:
            super().__init__(f"{answer.code} {answer.read(300)!r}")
        self.status = answer.code


@contextlib.contextmanager
def carrying_on(trouble: str) -> Iterator[None]:
    """Logs a failure as it begins, and not each time that it is tried again."""
    before = _troubles.pop(trouble, "")
    try:
        yield
    except Exception as error:
        _troubles[trouble] = cause = f"{type(error).__name__}: {error}"
        if cause != before:
            _log.warning("%s: %s", trouble, cause)


def request(url: str, credentials: dict[str, str], body: Json | bytes | None = None) -> Any:
    is_json = isinstance(body, dict)
    data = json.dumps(body).encode() if isinstance(body, dict) else body
    kind = "application/json" if is_json else "application/octet-stream"
    message = urllib.request.Request(url, data, {} if body is None else {"Content-Type": kind})
    for name, value in credentials.items():
        message.add_unredirected_header(name, value)
    try:
        return _OPENER.open(message, timeout=30)
    except urllib.error.HTTPError as answer:
        raise RefusedError(answer) from None


def tell_floor(path: str, body: Json | bytes) -> Any:
    token = {"Authorization": f"Bearer {os.environ.get('REELGYM_TOKEN', '').strip()}"}
    with request(f"{FLOOR}/api/{path}", token, body) as answer:
        return json.load(answer)


def summary_of(file: BinaryIO) -> str:
    """The lines at a file's ends that are no commands, with a character for each byte."""
    head, tail = file.read(END_BYTES), file.read(END_BYTES)
    while piece := file.read(END_BYTES):
        head, tail = head[: head.rfind(b"\n") + 1], (tail + piece)[-END_BYTES:]
    lines = (head + tail).splitlines(keepends=True)
    return b"".join(line for line in lines if line[:1] not in b"GM").decode("latin-1")


class Journal:
    """The prints whose end the floor has not yet taken, and what else must outlast a restart.

    A print has the fields of a report, and those that begin with "_", which stay here.
    """

    def __init__(self, home: Path, source: str) -> None:
        self._folder = home / self._digest([FLOOR, PRINTER, source])
        self._lock = threading.RLock()
        self._changed = threading.Event()
        self._next_save = 0.0
        self._entries: dict[str, Json] = dict(
            json.loads(path.read_bytes()) for path in self._folder.glob("*.json")
        )
        # The printer's clock less ours.
        self.clock_offset = 0.0

    @staticmethod
    def _digest(value: Any) -> str:
        return hashlib.sha256(json.dumps(value).encode()).hexdigest()[:24]

    def now(self) -> float:
        return time.time() + self.clock_offset

    def get(self, key: str) -> Json:
        with self._lock:
            return dict(self._entries.get(key, {}))

    def prints(self) -> dict[str, Json]:
        """Oldest first."""
        with self._lock:
            found = [(key, dict(one)) for key, one in self._entries.items() if "started" in one]
        return dict(sorted(found, key=lambda item: item[1]["started"]))

    def running(self) -> list[str]:
        return [key for key, one in self.prints().items() if "outcome" not in one]

    def note(self, key: str, **fields: Any) -> None:
        with self._lock:
            self._entries.setdefault(key, {}).update(fields)
            self._save(key)
        self._changed.set()

    def note_progress(self, key: str, amount: float) -> None:
        with self._lock:
            entry = self._entries[key]
            entry.update(_amount=max(amount, entry.get("_amount", 0)), _seen=self.now())
            if time.monotonic() >= self._next_save:
                self._next_save = time.monotonic() + SAVE_SECONDS
                self._save(key)

    def _save(self, key: str) -> None:
        """Reports go on from memory while the disk is full."""
        path = self._folder / f"{self._digest(key)}.json"
        with carrying_on("A restart would lose prints"):
            if key not in self._entries:
                path.unlink(missing_ok=True)
                return
            self._folder.mkdir(0o700, parents=True, exist_ok=True)
            with path.with_suffix(".partial").open("w") as file:
                json.dump([key, self._entries[key]], file)
                file.flush()
                os.fsync(file.fileno())
            os.replace(file.name, path)
            folder = os.open(self._folder, os.O_RDONLY)
            os.fsync(folder)
            os.close(folder)

    def deliver_forever(self) -> None:
        while True:
            self._changed.clear()
            for key, one in self.prints().items():
                if "outcome" in one or "_answer" not in one:
                    with carrying_on(f"The floor was not yet told of print {key}"):
                        self._deliver(key, one)
            self._changed.wait(RETRY_SECONDS)

    def _read_parts(self, summary: str) -> list[Json] | None:
        try:
            parts = tell_floor("files", summary.encode("latin-1"))["parts"]
        except RefusedError as error:
            if error.status != 400:
                raise
            _log.warning("The floor cannot read a file: %s", error)
            return None
        usual = os.environ.get("REELGYM_FILAMENT") or None
        return [
            {"filament": x["filament"] or usual, "grams": x["grams"], "material": x["material"]}
            for x in parts
        ]

    def _deliver(self, key: str, one: Json) -> None:
        if one.get("_summary"):
            one["parts"] = self._read_parts(one["_summary"])
            self.note(key, parts=one["parts"], _summary=None)
        report = {name: x for name, x in one.items() if name[0] != "_" and x is not None}
        if "share" in report and "parts" in report:
            report.pop("millimetres", None)
            # One count for several filaments does not say which of them fell short.
            filaments = {part["filament"] or place for place, part in enumerate(report["parts"])}
            report["sure"] &= len(filaments) == 1 or abs(report["share"] - 1) < 0.05
        elif "millimetres" in report:
            report.pop("share", None)
        answer = tell_floor(
            "reports", report | {"printer": PRINTER, "print": key, "sent": self.now()}
        )
        _log.info("Job %s: %s, %s", answer["id"], ascii(one["name"]), one.get("outcome", "running"))
        with self._lock:
            if "outcome" in one:
                del self._entries[key]
                self._save(key)
            else:
                self.note(key, _answer=answer)


class OctoPrint:
    """OctoPrint measures nothing. It knows only how far into the file a print is."""

    def __init__(self, journal: Journal, path_of: Callable[[str, str], str]) -> None:
        self._journal, self._path_of = journal, path_of
        self._lock = threading.Lock()
        for key in journal.running():
            self._fail(key, journal.get(key).get("_seen"))

    def _fail(self, key: str, when: float | None, share: float = 0) -> None:
        one = self._journal.get(key)
        share = max(share, one.get("_amount", 0))
        self._journal.note(
            key, outcome="failed", ended=when or one["started"], share=share, sure=False
        )

    def on_progress(self, percent: int) -> None:
        with self._lock:
            for key in self._journal.running():
                self._journal.note_progress(key, percent / 100)

    def on_event(self, event: str, payload: Json | None) -> None:
        # A printer that is unplugged while it pauses causes only the last of these.
        if event not in ("PrintStarted", "PrintDone", "PrintFailed", "Disconnected"):
            return
        payload, now = payload or {}, time.time()
        with self._lock:
            for key in self._journal.running():
                if event == "PrintDone":
                    self._journal.note(key, outcome="done", ended=now)
                else:
                    # It is a percentage after a cancel, and a fraction after an error.
                    scale = 100 if payload.get("reason") == "cancelled" else 1
                    self._fail(key, now, (payload.get("progress") or 0) / scale)
            if event == "PrintStarted":
                summary = None
                # A file on the printer's own card has no path.
                with (
                    carrying_on("A file cannot be read"),
                    open(self._path_of(payload["origin"], payload["path"]), "rb") as file,
                ):
                    summary = summary_of(file)
                self._journal.note(
                    f"{now:.3f}", name=payload["name"], started=now, _summary=summary
                )


def __plugin_load__() -> None:
    import octoprint.plugin

    class Hook(octoprint.plugin.EventHandlerPlugin, octoprint.plugin.ProgressPlugin):
        def initialize(self) -> None:
            globals()["_log"] = self._logger
            journal = Journal(Path(self.get_plugin_data_folder()), "OctoPrint")
            self._follower = OctoPrint(journal, self._file_manager.path_on_disk)
            threading.Thread(target=journal.deliver_forever, daemon=True).start()

        def on_event(self, event: str, payload: Json | None) -> None:
            self._follower.on_event(event, payload)

        def on_print_progress(self, storage: str, path: str, progress: int) -> None:
            self._follower.on_progress(progress)

    globals()["__plugin_implementation__"] = Hook()


__plugin_name__ = "reelgym floor"
__plugin_pythoncompat__ = ">=3.10,<4"


class Moonraker:
    """Follows the job history, which misses no print however short, and keeps each one's use."""

    # Moonraker ends a job in these ways when it stops itself, and Klipper may well print on.
    LOST_SIGHT = ("in_progress", "server_exit", "interrupted")

    def __init__(self, journal: Journal, address: str) -> None:
        self._journal, self._address = journal, address
        key = os.environ.get("MOONRAKER_API_KEY", "").strip()
        self._credentials = {"X-Api-Key": key} if key else {}
        self._patience = RECONNECT_POLLS

    def _ask(self, path: str, body: Json | None = None) -> Any:
        with request(f"{self._address}/{path}", self._credentials, body) as answer:
            if date := answer.headers["Date"]:
                offset = email.utils.parsedate_to_datetime(date).timestamp() - time.time()
                self._journal.clock_offset = offset if abs(offset) > 5 else 0
            return json.load(answer)["result"]

    def _ask_if_there(self, path: str) -> Any:
        """Nothing while Klipper is away, or for a component that Moonraker lacks."""
        try:
            return self._ask(path)
        except RefusedError:
            return {}

    def _new_jobs(self) -> list[Json]:
        """Those after the last one that is settled, oldest first."""
        limit = 4
        while True:
            jobs: list[Json] = self._ask(f"server/history/list?order=desc&limit={limit}")["jobs"]
            if not self._journal.get("settled"):
                past = [job for job in jobs[:1] if job["status"] != "in_progress"] or jobs[1:]
                self._settle(past[0] if past else {"job_id": "0", "start_time": 0})
            last = self._journal.get("settled")
            for count, job in enumerate(jobs):
                # Ids begin again when the history is cleared, and a clock may be set back.
                if int(job["job_id"], 16) <= last["id"] and job["start_time"] <= last["time"]:
                    return jobs[:count][::-1]
            if len(jobs) < limit:
                return jobs[::-1]
            limit *= 8

    def _settle(self, job: Json) -> None:
        self._journal.note("settled", id=int(job["job_id"], 16), time=job["start_time"])

    def _beginning(self, job: Json) -> Json:
        summary = None
        # The file may have been deleted since, or replaced by another of its name.
        if job.get("exists", True):
            url = f"{self._address}/server/files/gcodes/{urllib.parse.quote(job['filename'])}"
            with (
                contextlib.suppress(RefusedError),
                request(url, self._credentials) as file,
            ):
                summary = summary_of(file)
        if job["status"] == "in_progress":
            spool = self._ask_if_there("server/spoolman/spool_id").get("spool_id")
        else:
            noted = {x["name"]: x["value"] for x in job.get("auxiliary_data") or []}
            spool = (noted.get("spool_ids") or [None])[-1]
        name, started = os.path.basename(job["filename"]), job["start_time"]
        return {"name": name, "started": started, "spoolman_spool": spool, "_summary": summary}

    def _ending(self, job: Json, known: Json, *, is_sure: bool) -> Json:
        seen = known.get("_amount", 0)
        length = max(0, job.get("filament_used") or 0)
        if length < seen - RETRACTION_MM:
            length, is_sure = seen, False
        total = (job.get("metadata") or {}).get("filament_total")
        return {
            "outcome": "done" if job.get("status") == "completed" else "failed",
            "ended": max(job.get("end_time") or 0, known.get("_seen", 0), known["started"]),
            "millimetres": length,
            "share": length / total if total else None,
            "sure": is_sure,
        }

    def _watch(self, key: str, job: Json) -> Json | None:
        """Asks Klipper about the latest job. Gives the print's ending, once it has one."""
        known = self._journal.get(key)
        answer = self._ask_if_there("printer/objects/query?print_stats")
        stats = answer.get("status", {}).get("print_stats") or {}
        if stats.get("state"):
            self._patience = RECONNECT_POLLS
        elif self._patience > 0:
            self._patience -= 1
            return None
        least = max(known.get("_amount", 0), job.get("filament_used") or 0) - RETRACTION_MM
        is_same = stats.get("filename") == job["filename"] and stats["filament_used"] >= least
        if is_same and stats["state"] in ("printing", "paused"):
            self._journal.note_progress(key, stats["filament_used"])
            self._charge_loaded_spool(key, known)
            return None
        if job["status"] == "in_progress":
            return None
        if not is_same:
            return self._ending(job, known, is_sure=False)
        status = "completed" if stats["state"] == "complete" else stats["state"]
        measured = job | {"filament_used": stats["filament_used"], "status": status}
        return self._ending(measured, known, is_sure=True)

    def _charge_loaded_spool(self, key: str, known: Json) -> None:
        """Moonraker charges its active spool. That is set once, so an operator can change it."""
        answer = known.get("_answer", {})
        spools = {part["spool"] for part in answer.get("parts", [])}
        if not answer.get("has_spoolman") or "_spool" in known or len(spools) != 1:
            return
        (spool,) = spools
        active = self._ask_if_there("server/spoolman/spool_id").get("spool_id", spool)
        if spool is not None and active != spool and active == known["spoolman_spool"]:
            self._ask("server/spoolman/spool_id", {"spool_id": spool})
            known["spoolman_spool"] = spool
        self._journal.note(key, _spool=spool, spoolman_spool=known["spoolman_spool"])

    def poll(self) -> None:
        jobs = {f"{job['job_id']} {job['start_time']:.3f}": job for job in self._new_jobs()}
        # Somebody has deleted these from the history.
        for key in set(self._journal.running()) - set(jobs):
            self._journal.note(key, **self._ending({}, self._journal.get(key), is_sure=False))
        for place, (key, job) in enumerate(jobs.items(), 1):
            known = self._journal.get(key)
            news = {} if known else self._beginning(job)
            is_lost = job["status"] in self.LOST_SIGHT
            if "outcome" in known:
                self._settle(job)
            elif is_lost and place == len(jobs):
                if news:
                    self._journal.note(key, **news)
                if ending := self._watch(key, job):
                    self._journal.note(key, **ending)
                    self._settle(job)
            else:
                ending = self._ending(job, known | news, is_sure=not is_lost)
                self._journal.note(key, **news, **ending)
                self._settle(job)

    def follow(self) -> None:
        while True:
            with carrying_on("Moonraker cannot be followed"):
                self.poll()
            time.sleep(POLL_SECONDS)


def main() -> None:
    if len(sys.argv) != 2 or not sys.argv[1].startswith(("http://", "https://")):
        sys.exit(__doc__)
    logging.basicConfig(level=logging.INFO, format="%(message)s")
    address = sys.argv[1].rstrip("/")
    home = Path(os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state"))
    journal = Journal(home / "reelgym", address)
    threading.Thread(target=journal.deliver_forever, daemon=True).start()
    Moonraker(journal, address).follow()


if __name__ == "__main__":
    main()
