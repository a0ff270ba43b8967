"""The image's health check: `python -m app.cli.health` exits 0 if the service here is ready.

It reads the service's own variables, and imports none of the service, since it runs often.
"""

import http.client
import os
import ssl
import sys

_PATIENCE_S = 4
_LOOPBACK_FOR = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


def main() -> None:
    host = os.environ.get("PHASEWISE_HOST", "")
    host, port = _LOOPBACK_FOR.get(host, host), int(os.environ.get("PHASEWISE_PORT") or 8000)
    try:
        answer = _ask(host, port)
    except (OSError, http.client.HTTPException) as error:
        sys.exit(f"no answer from {host} port {port}: {error}")
    if answer.status != 200:
        sys.exit(f"not ready: {answer.read().decode(errors='replace')}")


def _ask(host: str, port: int) -> http.client.HTTPResponse:
    """Over HTTP or HTTPS, since TLS may be turned on by a flag that cannot be seen from here."""
    # The certificate bears the public name, and nothing secret is sent.
    any_certificate = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    any_certificate.check_hostname, any_certificate.verify_mode = False, ssl.CERT_NONE
    plain = http.client.HTTPConnection(host, port, timeout=_PATIENCE_S)
    secure = http.client.HTTPSConnection(host, port, timeout=_PATIENCE_S, context=any_certificate)
    # A server with TLS drops a plain request and logs nothing. The other way round, it warns.
    try:
        plain.request("GET", "/readyz")
        return plain.getresponse()
    except (ConnectionResetError, http.client.BadStatusLine):
        secure.request("GET", "/readyz")
        return secure.getresponse()


if __name__ == "__main__":
    main()
