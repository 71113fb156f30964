"""A private certificate authority, and a server's certificate from it."""

import ssl

import trustme


class Certificates:
    def __init__(self, folder, *names):
        folder.mkdir(exist_ok=True)
        authority = trustme.CA()
        issued = authority.issue_cert(*names)
        self.ca_file = folder / "ca.pem"
        self.cert_file = folder / "cert.pem"
        self.key_file = folder / "key.pem"
        authority.cert_pem.write_to_path(self.ca_file)
        issued.cert_chain_pems[0].write_to_path(self.cert_file)
        issued.private_key_pem.write_to_path(self.key_file)

    def secure(self, server):
        """Make a server of the standard library speak HTTPS, before it starts to serve."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(self.cert_file, self.key_file)
        server.socket = context.wrap_socket(server.socket, server_side=True)
        return server

    def client_context(self):
        return ssl.create_default_context(cafile=self.ca_file)
