"""A real chain of certificates, under the strict checks that Python makes from 3.13 on."""

import re
import ssl
import subprocess

import pytest

from protocol.errors import BadInputError
from protocol.transport.broker import Broker
from protocol.transport.mqtt import MqttTransport
from tests.protocol.transport.support import Inbox
from tests.support import ROOT, require_program

KEY = "-newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes"
#: As mosquitto's manual makes it: with OpenSSL's default extensions, and so with no key usage.
CA = f"openssl req -new -x509 -extensions v3_ca {KEY} -subj /CN=lab -keyout ca.key -out ca.crt"
REQUEST = f"openssl req -new {KEY} -subj /CN=broker -keyout server.key -out server.csr"
SIGN = (
    "openssl x509 -req -in server.csr -CA ca.crt -CAkey ca.key -CAcreateserial "
    "-extfile server.ext -out server.crt"
)


@pytest.fixture
def strict_python(monkeypatch):
    create = ssl.create_default_context

    def create_strict(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT | ssl.VERIFY_X509_PARTIAL_CHAIN
        return context

    monkeypatch.setattr(ssl, "create_default_context", create_strict)


def shell(script, folder):
    require_program("openssl")
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)


def serve(mosquitto, identifier):
    extensions = f"subjectAltName=IP:127.0.0.1\nauthorityKeyIdentifier={identifier}\n"
    (mosquitto.folder / "server.ext").write_text(extensions)
    shell("\n".join([CA, REQUEST, SIGN]), mosquitto.folder)
    mosquitto.start("certfile server.crt", "keyfile server.key")


async def connect(mosquitto, ca_file):
    broker = Broker.parse(f"mqtts://{mosquitto.address}", mosquitto.folder / ca_file)
    transport = MqttTransport(broker, "network", "a", patient=False)
    async with transport.open(Inbox()):
        return transport.problem


def mend_as_the_docs_say(folder):
    page = (ROOT / "docs" / "guides" / "testbed.md").read_text()
    blocks = re.findall(r"```sh\n(.*?)```", page, re.DOTALL)
    shell(next(block for block in blocks if "keyCertSign" in block), folder)


@pytest.mark.parametrize("identifier", ["keyid", "keyid,issuer:always"])
async def test_a_ca_with_no_key_usage_is_explained_and_can_be_mended(
    mosquitto, strict_python, identifier
):
    serve(mosquitto, identifier)
    with pytest.raises(BadInputError, match=r"key usage.*adding keyUsage=critical,keyCertSign"):
        await connect(mosquitto, "ca.crt")
    mend_as_the_docs_say(mosquitto.folder)
    assert await connect(mosquitto, "mended-ca.crt") is None


async def test_a_brokers_certificate_that_does_not_name_its_ca_is_explained(
    mosquitto, strict_python
):
    serve(mosquitto, "none")
    mend_as_the_docs_say(mosquitto.folder)
    with pytest.raises(BadInputError, match="adding authorityKeyIdentifier=keyid"):
        await connect(mosquitto, "mended-ca.crt")
