"""The chart on a real kubelet, under the `restricted` policy."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

from support import cluster
from support.harness import BIN, ROOT, cli, read_lines, run, start_cli, wait_until, words

pytestmark = [pytest.mark.cluster, pytest.mark.timeout(3000)]

CHART = ROOT / "docker/chart"
# It goes on for as long as the test does, on any machine.
TRAIN = "--case 1 --reels 3 --method value --generations 9999 --samples 2e5"
SWEEP = "--case 2 --reels 2 --reels 3 --reels 4 --policy value --generations 2 --steps 1e5"
AGENT = """
import reelgym, sys
credentials = reelgym.Credentials(sys.argv[1], token_file=sys.argv[2], server_name="servers")
envs = reelgym.ReelVectorEnv(4, case=1, reels=3, address="127.0.0.1:50051", credentials=credentials)
print(envs.reset(seed=1)[0].shape)
"""


class Shop:
    def __init__(self, node):
        self.node, self.secrets = node, node.folder / "secrets"

    def install(self, release, *values):
        settings = [Path(f"--set={value}") for value in values]
        self.node("helm upgrade --install --reuse-values", release, CHART, *settings)

    def pods(self, label):
        """Those that run, and are not on their way out."""
        found = json.loads(self.node("kubectl get pods -o json -l", label))["items"]
        running = (one for one in found if one["status"]["phase"] == "Running")
        return [
            one["metadata"]["name"] for one in running if "deletionTimestamp" not in one["metadata"]
        ]

    def servers(self):
        return self.pods("app.kubernetes.io/name=reelgym-server")

    def store(self, *tokens):
        """Returns once every pod has them."""
        text = "".join(f"{token}\n" for token in tokens)
        (self.secrets / "token").write_text(text)
        secret = self.node(
            "kubectl create secret generic reelgym --dry-run=client -o json",
            "--from-file",
            self.secrets,
        )
        assert "ca.key" not in json.loads(secret)["data"]
        self.node("kubectl apply -f -", input=secret)
        for pod in self.servers() + self.pods("job-name"):
            wait_until(
                lambda pod=pod: (
                    self.node("kubectl exec", pod, "-- cat /secrets/token") == text.strip()
                ),
                120,
                1,
            )

    def wait_for(self, job):
        self.node(f"kubectl wait --for condition=Complete job/{job} --timeout 20m")


@pytest.fixture(scope="module")
def shop():
    if reason := cluster.obstacle():
        pytest.skip(reason)
    version = run(BIN / "reelgym-server", "--version").split()[-1]
    with tempfile.TemporaryDirectory() as folder, cluster.Cluster(Path(folder)) as node:
        node.folder.chmod(0o711)
        node.start([f"reelgym-{name}:{version}" for name in ("server", "trainer")])
        node("kubectl label namespace default pod-security.kubernetes.io/enforce=restricted")
        shop = Shop(node)
        run(ROOT / "docker/make-secrets", shop.secrets)
        shop.store("old")
        shop.install("fleet", "fleet.enabled=true", "fleet.resources.requests.cpu=50m")
        shop.install("runs", "volume.enabled=true")
        wait_until(lambda: len(shop.servers()) == 2, 300, 1)
        yield shop


def test_the_plain_manifests_are_the_charts_and_are_accepted(shop, tmp_path):
    shop.node(ROOT / "scripts/manifests", tmp_path)
    run("diff -r", tmp_path, ROOT / "docker/kubernetes")
    shop.node("kubectl apply --dry-run=server --warnings-as-errors -f", tmp_path / "fetch")
    assert "uid=10001 gid=10001" in shop.node("kubectl exec", shop.servers()[0], "-- id")


def test_a_training_outlives_lost_pods_a_restart_and_new_secrets(shop, tmp_path):
    node, log = shop.node, shop.node.runs / "first/metrics.jsonl"

    def wait_for_a_generation():
        count = len(read_lines(log))
        wait_until(lambda: len(read_lines(log)) > count, 200, 0.5)

    shop.install(
        "first",
        f"train.flags={TRAIN}",
        *(f"job.resources.{kind}.cpu=100m" for kind in ("requests", "limits")),
    )
    wait_for_a_generation()
    node("kubectl delete pod --wait=false --grace-period=1", shop.servers()[0])
    wait_for_a_generation()
    node("kubectl delete pod", *shop.pods("job-name=first-train"))
    wait_for_a_generation()
    (trainer,) = shop.pods("job-name=first-train")

    run(ROOT / "docker/make-secrets", "--renew", shop.secrets)
    for tokens in (("old", "new"), ("new", "old"), ("new",)):
        shop.store(*tokens)
        wait_for_a_generation()
    for pod in shop.servers():
        assert "took up new" in [
            json.loads(line)["message"][:11] for line in node("kubectl logs", pod).splitlines()
        ]
    address = node("kubectl get pod -o jsonpath={.status.podIP}", shop.servers()[0])
    shown = node(f"openssl s_client -connect {address}:50051 -alpn h2", input="", errors="replace")
    assert (shop.secrets / "server.pem").read_text().strip() in shown
    node("kubectl rollout restart deployment/reelgym-servers")
    node("kubectl rollout status deployment/reelgym-servers --timeout 5m")
    wait_for_a_generation()
    assert shop.pods("job-name=first-train") == [trainer]

    node("helm uninstall first --wait --cascade foreground")
    count = len(read_lines(log))
    with start_cli("train", TRAIN, "--out", tmp_path, stderr=subprocess.DEVNULL) as local:
        try:
            wait_until(lambda: len(read_lines(tmp_path / "metrics.jsonl")) >= count, 1000, 0.5)
        finally:
            local.kill()
    for name in (f"checkpoints/generation-{number:04}.pb" for number in range(count)):
        assert (tmp_path / name).read_bytes() == (log.parent / name).read_bytes(), name


def test_a_sweep_in_three_parts_gives_a_local_runs_result(shop, tmp_path):
    shop.install("second", f"sweep.flags={SWEEP}", "job.resources.requests.cpu=50m")
    shop.wait_for("second-parts")
    shop.install("second", "sweep.gather=true")
    shop.wait_for("second-gather")
    assert len(list((shop.node.runs / "second/parts").glob("*.jsonl"))) == 3
    cli("sweep", SWEEP, "--out", tmp_path)
    run("cmp", tmp_path / "result.json", shop.node.runs / "second/result.json")


def test_an_outside_agent_connects(shop):
    node = shop.node
    forward = words(node.on_network, "kubectl port-forward service/reelgym-servers 50051")
    with subprocess.Popen(forward, env=node.environment, stdout=subprocess.PIPE) as tunnel:
        try:
            assert b"Forwarding" in tunnel.stdout.readline()
            files = (shop.secrets / "ca.pem", shop.secrets / "token")
            assert node(Path(sys.executable), "-", *files, input=AGENT) == "(4, 4)"
        finally:
            tunnel.kill()
