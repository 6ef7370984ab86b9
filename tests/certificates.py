"""Certificates that only strict X.509 checks refuse, and those checks on any Python."""

import ssl
import sys
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address

import pytest
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat


@pytest.fixture
def strict_python(monkeypatch):
    """Before Python 3.13, make the default context as strict as it is from then on."""
    create = ssl.create_default_context

    def create_strict(*arguments, **keys):
        context = create(*arguments, **keys)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    if sys.version_info < (3, 13):
        monkeypatch.setattr(ssl, "create_default_context", create_strict)


def write_sloppy_certificates(folder):
    """`ca`, and `server` with its key, for 127.0.0.1. Like Strimzi's, it lacks key identifiers."""
    ca_key, key = (rsa.generate_private_key(65537, 2048) for _ in range(2))
    now = datetime.now(UTC)

    def issue(name, own_key, extension, critical):
        builder = x509.CertificateBuilder(
            issuer_name=x509.Name.from_rfc4514_string("CN=cluster-ca"),
            subject_name=x509.Name.from_rfc4514_string(f"CN={name}"),
            public_key=own_key.public_key(),
            serial_number=x509.random_serial_number(),
        )
        builder = builder.not_valid_before(now - timedelta(1)).not_valid_after(now + timedelta(1))
        signed = builder.add_extension(extension, critical).sign(ca_key, hashes.SHA256())
        return signed.public_bytes(Encoding.PEM)

    authority = issue("cluster-ca", ca_key, x509.BasicConstraints(True, None), critical=True)
    names = x509.SubjectAlternativeName([x509.IPAddress(ip_address("127.0.0.1"))])
    private = key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())
    (folder / "ca").write_bytes(authority)
    (folder / "server").write_bytes(private + issue("broker", key, names, critical=False))
