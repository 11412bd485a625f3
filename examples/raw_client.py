"""A client made from the .proto files alone, as one in any language would be.

    pip install grpcio-tools
    python examples/raw_client.py HOST:PORT

It plays best-fit on Case 2 with two reels. It does not use the reelgym package.
"""

import queue
import struct
import sys
import tempfile
from pathlib import Path
from typing import Any

import grpc
from google.protobuf import descriptor_pb2, message_factory
from grpc_tools import protoc

ENVS, STEPS = 256, 2000


def compile_messages() -> dict[str, Any]:
    protos = Path(__file__).resolve().parents[1] / "proto"
    with tempfile.NamedTemporaryFile() as out:
        flags = [f"-I{protos}", "--include_imports", f"--descriptor_set_out={out.name}"]
        protoc.main(["protoc", *flags, "reelgym/v1/environment.proto"])
        files = descriptor_pb2.FileDescriptorSet.FromString(out.read()).file
    return message_factory.GetMessages(files)


def main(address: str) -> None:
    messages = compile_messages()
    request_type = messages["reelgym.v1.SessionRequest"]
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()
    with grpc.insecure_channel(address) as channel:
        responses: Any = channel.stream_stream(
            "/reelgym.v1.EnvironmentService/Session",
            request_type.SerializeToString,
            messages["reelgym.v1.SessionResponse"].FromString,
        )(iter(requests.get, None), timeout=60)

        def ask(**command: Any) -> Any:
            requests.put(request_type(**command))
            response = next(responses)
            if response.HasField("error"):
                raise RuntimeError(response.error.message)
            return response

        ask(create={"problem": {"paper_case": 2, "reels": 2}, "num_envs": ENVS})
        batch = ask(reset={"seed": 1}).batch
        waste = 0.0
        for _ in range(STEPS):
            actions = bytes(
                min((grams < job, grams, n) for n, grams in enumerate(reels))[2]
                for *reels, job in struct.iter_unpack("<3i", batch.observations.values)
            )
            batch = ask(step={"actions": actions}).batch
            waste -= sum(struct.unpack(f"<{ENVS}f", batch.rewards))
        requests.put(None)
    print(f"best-fit wastes {waste / ENVS / STEPS:.2f} g per job")


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "127.0.0.1:50051")
