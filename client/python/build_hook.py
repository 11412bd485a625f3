"""Generates reelgym.v1 from the .proto files whenever the package is built or installed."""

import re
from pathlib import Path
from typing import Any

from grpc_tools import protoc
from hatchling.builders.hooks.plugin.interface import BuildHookInterface


class ProtocHook(BuildHookInterface):
    def initialize(self, version: str, build_data: dict[str, Any]) -> None:
        protos = Path(self.root, "proto")
        out = Path(self.root, "client", "python")
        files = sorted(str(path) for path in protos.glob("reelgym/v1/*.proto"))
        arguments = ["protoc", f"-I{protos}", f"--python_out={out}", f"--pyi_out={out}", *files]
        if protoc.main(arguments) != 0:
            raise RuntimeError(f"protoc failed on {protos}")
        # Protobuf refuses to load code from a generator that is newer than itself.
        generated = (out / "reelgym/v1/problem_pb2.py").read_text()
        generator = re.findall(r"Protobuf Python Version: ([0-9.]+)", generated)[0]
        build_data["dependencies"].append(f"protobuf>={generator}")
