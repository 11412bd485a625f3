"""What the Compose file and the Kubernetes manifests must keep to, as far as reading them tells."""

import re

import yaml

from support.harness import BIN, ROOT, run

DOCKER = ROOT / "docker"
OBJECTS = {
    document["kind"]: document["spec"]
    for path in (DOCKER / "kubernetes").rglob("*.yaml")
    for document in yaml.safe_load_all(path.read_text())
}


def test_every_image_has_this_releases_tag():
    version = run(BIN / "reelgym-server", "--version").split()[-1]
    text = "".join(path.read_text() for path in DOCKER.rglob("*.yaml"))
    images = re.findall(r"image: .*(reelgym-[\w:.]+)", text)
    assert {image.partition(":")[2] for image in images} == {version}


def test_the_fetching_pod_shows_the_jobs_volume():
    job, pod = OBJECTS["Job"]["template"]["spec"], OBJECTS["Pod"]
    assert pod["volumes"][0] in job["volumes"]
    (out,) = (word for word in job["containers"][0]["args"] if word.startswith("--out="))
    folder = out.removeprefix("--out=")
    assert folder.startswith(pod["containers"][0]["volumeMounts"][0]["mountPath"])
    assert f"reelgym-fetch:{folder}/policy.pb" in (ROOT / "docs/operations.md").read_text()


def test_each_compose_service_builds_its_own_tag_from_a_stage_that_exists():
    services = yaml.safe_load((DOCKER / "compose.yaml").read_text())["services"].values()
    targets = {(service["image"], service["build"]["target"]) for service in services}
    assert len(dict(targets)) == len(targets)
    stages = re.findall(r"^FROM \S+ AS (\S+)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE)
    assert {service["build"]["target"] for service in services} <= set(stages)


def test_the_image_build_has_what_it_copies():
    dockerfile = (DOCKER / "Dockerfile").read_text()
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for source in re.findall(r"^COPY ([^-]\S*)", dockerfile, re.MULTILINE):
        assert any(path.startswith(source) for path in admitted), source
