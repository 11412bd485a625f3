"""A floor on a free loopback port, and a client of its API."""

import csv
import http.client
import io
import json
import select
import subprocess
import tempfile
import uuid
from pathlib import Path

from support.harness import BIN, words

AMBER = {"name": "amber", "material": "PETG", "sizes": [1000], "places": 3}


def write_shop(folder, *filaments, **shop):
    path = folder / "shop.json"
    path.write_text(json.dumps({"filaments": filaments or [AMBER]} | shop))
    return path


class Client:
    def __init__(self, address, token=None):
        self.address = address
        self._credentials = {"Authorization": f"Bearer {token}"} if token else {}

    def send(self, path, body=None, headers=None):
        """The status and the bytes of the answer."""
        is_json = isinstance(body, dict)
        usual = {"Content-Type": "application/json" if is_json else "application/octet-stream"}
        link = http.client.HTTPConnection(self.address, timeout=60)
        try:
            method = "GET" if body is None else "POST"
            link.request(
                method,
                f"/api/{path}",
                json.dumps(body) if is_json else body,
                usual | self._credentials | (headers or {}),
            )
            answer = link.getresponse()
            return answer.status, answer.read()
        finally:
            link.close()

    def __call__(self, path, status=200, **body):
        got, answer = self.send(path, None if path == "state" else {"key": uuid.uuid4().hex} | body)
        assert got == status, answer
        return json.loads(answer)

    def start(self, grams, status=200, filament="amber", pick=None, **body):
        return self(
            "jobs", status, parts=[{"filament": filament, "grams": grams} | (pick or {})], **body
        )

    def finish(self, job, status=200, **body):
        return self(f"jobs/{job['id']}/finish", status, **{"outcome": "done"} | body)

    def queue(self):
        status, answer = self.send("queue")
        assert status == 200, answer
        return json.loads(answer)

    def spools(self):
        return {
            one["id"]: one for filament in self("state")["filaments"] for one in filament["spools"]
        }

    def grams(self):
        return {number: spool["grams"] for number, spool in self.spools().items()}

    def questions(self):
        return [question["kind"] for question in self("state")["questions"]]

    def log(self):
        return list(csv.DictReader(io.StringIO(self.send("jobs.csv")[1].decode("utf-8-sig"))))

    def policy(self):
        """The first filament's."""
        return self("state")["filaments"][0]["policy"]


class Floor(Client):
    def __init__(self, shop, *flags, listen="127.0.0.1:0", **options):
        self._log = tempfile.NamedTemporaryFile("a")  # noqa: SIM115
        command = words(BIN / "reelgym", "floor", shop, "--listen", listen, *flags)
        self.process = subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=self._log, text=True, **options
        )
        ready = select.select([self.process.stdout], [], [], 60)[0]
        line = self.process.stdout.readline() if ready else ""
        assert line.startswith("listening on "), Path(self._log.name).read_text()
        super().__init__(line.split()[-1])

    def __enter__(self):
        return self

    def __exit__(self, *exception):
        self.process.kill()
        self.process.communicate(timeout=30)
        self._log.close()
