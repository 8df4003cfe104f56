import hashlib
import os
import subprocess

import pytest
from engine import works
from machines import three_machines
from namespaces import need, need_root_and
from support import CHECKOUT


@pytest.fixture(scope="session")
def base_image():
    need(works("docker", "info"), "Docker engine")
    script = CHECKOUT / "tests/docker/base-image"
    made_from = (CHECKOUT / "deploy/constraints.txt").read_bytes() + script.read_bytes()
    image = f"bisectnet-test-base:{hashlib.sha256(made_from).hexdigest()[:12]}"
    if "BASE_IMAGE" not in os.environ and not works("docker", "image", "inspect", image):
        subprocess.run([script, image], check=True)
    return os.environ.get("BASE_IMAGE", image)


@pytest.fixture(scope="session")
def env(base_image):
    """An environment in which `docker compose` is Compose v2, and builds on the base image."""
    found = os.environ | {"BASE_IMAGE": base_image}
    if not works("docker", "compose", "version"):
        found["DOCKER_CONFIG"] = str(CHECKOUT / ".venv/docker")
        subprocess.run([CHECKOUT / "tests/docker/compose-v2", found["DOCKER_CONFIG"]], check=True)
    return found


@pytest.fixture(scope="session")
def machines(env):
    need_root_and("dockerd")
    with three_machines(env) as made:
        yield made
