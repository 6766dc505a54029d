"""Each party checks its own certificate at the start, since a peer that rejects it only closes the connection."""

import ssl
from contextlib import suppress
from typing import Any

from dncuc.errors import InputError, listing

HANDSHAKE_ROUNDS = 3


def certified_names(authority: str, certificate: str, key: str, server: bool) -> list[str]:
    """The names in a certificate that the authority would accept from a server, or from a client, in a handshake."""
    contexts = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        for context in contexts:
            context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
            context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
            context.load_verify_locations(authority)
            context.load_cert_chain(certificate, key, password=b"")
    except OSError as error:
        needed = "an authority, a certificate and its key without a password, all as PEM"
        raise InputError(f"{listing((authority, certificate, key))}: are not {needed}: {error}") from error
    contexts[not server].verify_mode = ssl.CERT_REQUIRED
    up, down = ssl.MemoryBIO(), ssl.MemoryBIO()
    ends = contexts[0].wrap_bio(down, up), contexts[1].wrap_bio(up, down, server_side=True)
    try:
        for end in ends * HANDSHAKE_ROUNDS:
            with suppress(ssl.SSLWantReadError):
                end.do_handshake()
    except ssl.SSLError as error:
        cause = getattr(error, "verify_message", error)
        if "issuer" in str(cause) or "signature" in str(cause) or "signed" in str(cause):
            cause = f"another authority has signed it ({cause})"
        raise InputError(f"--tls-cert {certificate}: is not valid under {authority}: {cause}") from error
    fields: Any = ends[not server].getpeercert()
    common = [value for part in fields["subject"] for name, value in part if name == "commonName"]
    return [value for _, value in fields.get("subjectAltName", ())] or common
