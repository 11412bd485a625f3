"""A model of Spoolman that can misbehave. test_floor_spoolman.py holds it to the real one."""

import datetime
import itertools
import threading

from support.floor import AMBER, write_shop
from support.harness import wait_until

WRITES = {"write_use": True, "write_locations": True, "write_archive": True}
# What happens to a request, in place of being served. The last three are for writes alone.
FAULTS = ("down", "login page", "refusing", "dropped", "answer lost", "delayed")


class Spoolman:
    def __init__(self, *left):
        self.spools, self.fault, self.delayed, self.writes, self.lists = {}, None, [], [], 0
        self._lock, self._seconds = threading.RLock(), itertools.count(1_700_000_000)
        for grams in left:
            self.add(grams)

    def add(self, left=1000, filament=1):
        """As on SQLite, the id of a deleted last spool is given out again."""
        with self._lock:
            number = max(self.spools, default=0) + 1
            registered = datetime.datetime.fromtimestamp(next(self._seconds), datetime.UTC)
            self.spools[number] = {
                "id": number,
                "registered": f"{registered:%FT%TZ}",
                "filament": {"id": filament, "name": "Amber", "material": "PETG", "weight": 1000.0},
                "initial_weight": 1000.0,
                "used_weight": 1000.0 - left,
                "archived": False,
            }
            return number

    def use(self, number, grams):
        with self._lock:
            spool = self.spools[number]
            spool.setdefault("first_used", spool["registered"])
            spool["used_weight"] = max(0, spool["used_weight"] + grams)

    def left(self, number):
        return 1000 - self.spools[number]["used_weight"]

    def arrive(self):
        """Serves the uses that were delayed."""
        with self._lock:
            while self.delayed:
                self._serve(*self.delayed.pop())

    def await_look(self):
        """Until the floor has taken in how things stand, and has written what it could."""
        enough = self.lists + 2
        wait_until(lambda: self.lists >= enough, 60, 0.002)

    def _serve(self, method, path, body):
        def shown(spool):
            return spool | {"remaining_weight": max(0, self.left(spool["id"]))}

        path, _, query = path.partition("?filament.id=")
        if not (words := path.split("/")[4:]):
            self.lists += 1
            listed = [one for one in self.spools.values() if not one["archived"]]
            return [
                shown(one)
                for one in listed
                if not query or str(one["filament"]["id"]) in query.split(",")
            ]
        if (spool := self.spools.get(int(words[0]))) is None:
            return 404, {"message": "no such spool"}
        if method == "PUT":
            self.use(spool["id"], body["use_weight"])
        elif method == "PATCH":
            spool |= body
        if method != "GET":
            self.writes.append((spool["id"], body))
        return shown(spool)

    def __call__(self, method, path, body):
        with self._lock:
            fault = self.fault
            if fault == "down":
                return 502, b""
            if fault == "login page":
                return b"<html>Please log in</html>"
            if fault is None or method == "GET":
                return self._serve(method, path, body)
            if fault == "answer lost":
                self._serve(method, path, body)
            if fault == "delayed" and method == "PUT":
                self.delayed.append((method, path, body))
            return (403, b"") if fault == "refusing" else None


def linked_shop(folder, url, *filaments, **writes):
    filaments = filaments or [AMBER | {"places": 2, "spoolman": 1, "learns": False}]
    return write_shop(folder, *filaments, spoolman={"url": url, "every_seconds": 0.05} | writes)


def await_writes(floor):
    wait_until(
        lambda: floor("state")["spoolman"] == {"unsent": 0, "trouble": "", "refused": ""}, 60, 0.01
    )
