"""The commands of docs/tutorial.md."""

import re

from support.harness import ROOT


def script():
    blocks = re.findall(r"```sh\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.DOTALL)
    return "set -eu\n" + "".join(blocks)


def check(output):
    assert "Advice: use the trained policy.\n  Policy: advice/policies/amber.pb" in output
    assert "The plan, if each job uses its estimate" in output
    assert re.search(r"Use reel [012] ", output)
