"""The commands of docs/tutorial.md."""

import re

from support.harness import ROOT


def script():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    return "set -eu\n" + "".join(blocks)


def check(output):
    assert "Policy: amber/policy.pb" in output
    assert "in their real order" in output
    assert re.search(r"Use reel [012] ", output)
