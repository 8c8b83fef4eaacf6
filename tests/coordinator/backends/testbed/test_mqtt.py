"""TLS and logins, against a real mosquitto that runs on deploy's own files."""

import shutil
import subprocess

import pytest

from coordinator.deployment.addresses import free_addresses
from tests.commands import assert_refused, hetopt_here
from tests.coordinator.backends.testbed.support import LINE, Deployment, eventually
from tests.networks import graph
from tests.support import require_program


def self_signed(folder, name):
    key = "-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:P-256", "-nodes"
    subject = "-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"
    files = "-keyout", f"{name}.key", "-out", f"{name}.pem"
    command = [require_program("openssl"), "req", "-x509", *key, *subject, *files]
    subprocess.run(command, cwd=folder, check=True, capture_output=True)


@pytest.mark.extended
def test_agents_wait_for_a_broker_with_tls_and_logins(tmp_path):
    for name in ("broker", "other"):
        self_signed(tmp_path, name)
    url = f"mqtts://localhost:{next(free_addresses(f'{hash(tmp_path) % 2**32:x}')).port}"
    files = {"ca_file": "broker.pem", "cert_file": "broker.pem", "key_file": "broker.key"}
    hosts = {"broker": {"url": url, "serve": True, **files}}
    with Deployment(tmp_path, graph(LINE, lease=0.5), hosts=hosts) as deployment:

        def assert_one_line(cause):
            done = hetopt_here("attach", deployment.out)
            assert_refused(done, f"cannot use the broker at {url}", cause)
            assert done.stderr.count("\n") == 1

        deployment.start()
        assert_one_line("Connection refused")
        eventually(lambda: deployment.said("S", f"cannot use the broker at {url}"))
        assert url in deployment.warnings("S")
        deployment.start_broker()
        result = deployment.attach()
        assert (result["verdict"], result["route"]) == ("optimal", ["S", "R", "D"])
        assert deployment.warnings("S") == ""
        assert deployment.path("S", "log").read_text().count("Connection refused") == 1

        own = deployment.out / "coordinator"
        shutil.copy(deployment.path("S", "broker-password"), own)
        assert_one_line("Not authorized")
        shutil.copy(tmp_path / "other.pem", own / "broker-ca.pem")
        assert_one_line("certificate verify failed")
