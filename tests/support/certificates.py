"""A self-signed certificate for 127.0.0.1."""

import subprocess

from .programs import require


def make_certificate(folder):
    cert, key = folder / "cert.pem", folder / "key.pem"
    command = [require("openssl"), "req", "-x509", "-nodes", "-days", "2", "-subj", "/CN=test"]
    command += ["-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1", "-out", cert, "-keyout", key]
    subprocess.run([*command, "-addext", "subjectAltName=IP:127.0.0.1"], check=True, capture_output=True)
    return cert, key
