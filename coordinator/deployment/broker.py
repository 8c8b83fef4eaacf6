"""Logins to the MQTT broker, and mosquitto's files if the deployment runs it."""

import base64
import hashlib
from collections.abc import Iterable

from coordinator.deployment.credentials import broker_password, broker_salt
from coordinator.deployment.hosts import HostedBroker
from coordinator.deployment.names import BROKER
from coordinator.deployment.services import BROKER_CONFIG_FILE, File, Service
from protocol.files.text import read_text
from protocol.transport.broker import Broker
from protocol.wire.keys import Authority

# What mosquitto_passwd uses. The passwords are random, so more rounds would add nothing.
_ROUNDS, _SALT_BYTES = 101, 12


def client_files(
    hosted: HostedBroker, authority: Authority, login: str
) -> tuple[dict[str, str], dict[str, File]]:
    """One member's `broker` table, and the files that it names. The table holds no password."""
    broker = hosted.broker()
    own = login, broker_password(authority, login)
    username, password = own if hosted.serve else (broker.username, broker.password)
    table, files = {"url": str(broker)}, {}
    if username:
        table["username"] = username
    if password:
        table["password_file"] = "broker-password"
        files["broker-password"] = File(f"{password}\n", private=True)
    if hosted.ca_file:
        broker.tls_context()  # refuses a file that holds no certificate
        table["ca_file"] = "broker-ca.pem"
        files["broker-ca.pem"] = File(read_text(hosted.ca_file))
    if hosted.network:
        table["network"] = hosted.network
    return table, files


def broker_service(hosted: HostedBroker, authority: Authority, logins: Iterable[str]) -> Service:
    broker = hosted.broker()
    files = {
        BROKER_CONFIG_FILE: File(mosquitto_config(broker)),
        "passwords": File("".join(_entry(authority, login) for login in logins), private=True),
    }
    if hosted.cert_file and hosted.key_file:
        files["certificate.pem"] = File(read_text(hosted.cert_file))
        files["key.pem"] = File(read_text(hosted.key_file), private=True)
    return Service(BROKER, BROKER, files, address=str(broker.address), machine=hosted.machine)


def mosquitto_config(broker: Broker) -> str:
    address = broker.address
    interface = f" {address.host}" if address.numeric or address.loopback else ""
    lines = [
        f"# Start it from this folder: mosquitto -c {BROKER_CONFIG_FILE}",
        f"listener {address.port}{interface}",
        *(["certfile certificate.pem", "keyfile key.pem"] if broker.tls else []),
        "allow_anonymous false",
        "password_file passwords",
        "# Without this, each round trip waits for two delayed acknowledgements.",
        "set_tcp_nodelay true",
        "max_queued_messages 10000",
        "persistence false",
        "# Stay the user who started it, and who can read the private files.",
        "user root",
    ]
    return "\n".join(lines) + "\n"


def _entry(authority: Authority, login: str) -> str:
    password, salt = broker_password(authority, login), broker_salt(authority, login)[:_SALT_BYTES]
    hashed = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _ROUNDS)
    salt_text, hash_text = (base64.b64encode(part).decode() for part in (salt, hashed))
    return f"{login}:$7${_ROUNDS}${salt_text}${hash_text}\n"
