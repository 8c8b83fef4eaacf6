"""What `deploy` writes, as the programs that read it will understand it."""

import re

import pytest
import yaml

from tests.coordinator.backends.testbed.support import LINE, Deployment
from tests.networks import graph

#: Each is a valid name for a service or a machine, but unquoted, Go would not read it as text.
NOT_TEXT_IN_GO = ["N", "Y", "08", "1e3", "0o17", "1e-3", "0x1f", "Off", "Null", "2001-1-2"]


def scalars(node):
    if isinstance(node, yaml.ScalarNode):
        return [node]
    pairs = isinstance(node, yaml.MappingNode)
    children = [one for pair in node.value for one in pair] if pairs else node.value
    return [scalar for child in children for scalar in scalars(child)]


@pytest.mark.parametrize("target", ["compose", "kubernetes"])
def test_no_name_can_be_read_as_a_boolean_or_a_number(tmp_path, target):
    scenario = graph({"S D": 1} | {f"S {node}": 1 for node in NOT_TEXT_IN_GO})
    hosts = {"nodes": {node: {"machine": node} for node in NOT_TEXT_IN_GO}}
    deployment = Deployment(tmp_path, scenario, "--target", target, hosts=hosts)
    documents = yaml.compose_all((deployment.out / f"{target}.yaml").read_text())
    found = [scalar for document in documents for scalar in scalars(document)]
    for node in NOT_TEXT_IN_GO:
        styles = {scalar.style for scalar in found if scalar.value.lower() == node.lower()}
        assert styles == {"'"}, node


@pytest.fixture
def cluster(tmp_path):
    flags = "--target", "kubernetes", "--transport", "mqtt"
    text = (Deployment(tmp_path, graph(LINE), *flags).out / "kubernetes.yaml").read_text()
    return {(one["kind"], one["metadata"]["name"]): one for one in yaml.safe_load_all(text)}


def test_pods_on_the_hosts_network_use_the_clusters_dns(cluster):
    pods = [one["spec"]["template"]["spec"] for one in cluster.values() if "spec" in one]
    policies = [(pod["hostNetwork"], pod["dnsPolicy"]) for pod in pods]
    assert policies == [(True, "ClusterFirstWithHostNet")] * 4  # three agents and the broker


def test_the_broker_reads_no_file_through_a_secrets_symbolic_links(cluster):
    files = cluster["Secret", "hetopt-broker"]["stringData"]
    [broker] = cluster["Deployment", "hetopt-broker"]["spec"]["template"]["spec"]["containers"]
    mounts = [mount for mount in broker["volumeMounts"] if mount["name"] == "config"]
    assert re.search("^password_file (.*)", files["mosquitto.conf"], re.MULTILINE)[1] in files
    assert {mount["mountPath"]: mount.get("subPath") for mount in mounts} == {
        f"{broker['workingDir']}/{name}": name for name in files
    }


def test_the_compose_file_warns_of_docker_desktop(tmp_path):
    out = Deployment(tmp_path, graph(LINE), "--target", "compose").out
    assert (out / "compose.yaml").read_text().startswith("# Docker Desktop needs host networking")
