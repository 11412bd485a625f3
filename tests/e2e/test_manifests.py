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


def cores(quantity):
    return int(quantity[:-1]) / 1000 if quantity.endswith("m") else float(quantity)


def requested_cores(kind):
    (container,) = OBJECTS[kind]["template"]["spec"]["containers"]
    return cores(container["resources"]["requests"]["cpu"])


def test_every_image_has_this_releases_tag():
    version = run(BIN / "reelgym-server", "--version").split()[-1]
    text = "".join(path.read_text() for path in DOCKER.rglob("*.yaml"))
    images = re.findall(r"image: .*(reelgym-[\w:.]+)", text)
    assert {image.partition(":")[2] for image in images} == {version}


def test_the_smallest_fleet_and_its_job_leave_half_of_a_two_cpu_node():
    servers = OBJECTS["HorizontalPodAutoscaler"]["minReplicas"]
    assert servers * requested_cores("Deployment") + requested_cores("Job") <= 1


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


def test_the_image_build_has_what_it_copies_and_caps_its_compilers():
    dockerfile = (DOCKER / "Dockerfile").read_text()
    assert set(re.findall(r"ninja .*-j (\S+)", dockerfile)) == {'"$(build_jobs)"'}
    admitted = re.findall(r"^!(.+)", (ROOT / ".dockerignore").read_text(), re.MULTILINE)
    for source in re.findall(r"^COPY ([^-]\S*)", dockerfile, re.MULTILINE):
        assert any(path.startswith(source) for path in admitted), source
