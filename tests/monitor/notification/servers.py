"""A web server and a mail server on loopback, with the habits of the real ones."""

import json
import socketserver
import threading
from contextlib import contextmanager
from email import message_from_bytes, policy
from http.server import BaseHTTPRequestHandler
from urllib.parse import unquote_plus

PNG = b"\x89PNG", b"iVBORw0KGgo"  # plain, and in Base64


class WebHandler(BaseHTTPRequestHandler):
    """Stands in for each service. Like nginx it refuses a large body with 413, and it takes Matrix's PUT only once."""

    def do_POST(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        text = unquote_plus(body.decode(errors="replace"))
        server.tried.append(self.path)
        status = 413 if len(body) > server.largest else 400 if any(word in text for word in server.refused) else 200
        if self.path == "/api/v1/statuses" and len(json.loads(body)["status"]) > 500:  # Mastodon
            status = 422
        if status == 200 and not (self.command == "PUT" and self.path in server.transactions):
            server.transactions.add(self.path)
            server.received.append((text, any(mark in body for mark in PNG)))
        here = f"http://127.0.0.1:{server.port}"
        reply = {"id": "1", "room_id": "!room:ape.test", "user_id": "@ape:ape.test", "content_uri": "mxc://ape.test/1"}
        reply |= {"access_token": "token", "file_name": "a.png", "file_type": "image/png"}
        reply |= {"file_url": f"{here}/file", "upload_url": f"{here}/upload"}
        content = json.dumps(reply if status == 200 else {"error": "refused"}).encode()
        self.send_response(status)
        self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content)

    do_PUT = do_GET = do_POST

    def log_message(self, *_):
        pass


class MailHandler(socketserver.StreamRequestHandler):
    """RFC 5321: an unknown recipient gets 550 while the others are served, and a large mail gets 552."""

    def handle(self):
        server, recipients = self.server, []
        self.wfile.write(b"220 ape.test\r\n")
        for line in self.rfile:
            verb, reply = line[:4].upper(), b"250 OK"
            if verb == b"MAIL":
                recipients = []
            elif verb == b"RCPT":
                if (name := line.decode().partition("<")[2].partition("@")[0]) in server.refused:
                    reply = b"550 no such user"
                else:
                    recipients.append(name)
            elif verb == b"DATA":
                self.wfile.write(b"354 go on\r\n")
                content = b"".join(iter(self.rfile.readline, b".\r\n"))
                if len(content) > server.largest:
                    reply = b"552 too large"
                else:
                    subject = message_from_bytes(content, policy=policy.default)["Subject"]
                    server.received += [(name, subject, PNG[1] in content) for name in recipients]
            self.wfile.write((b"221 bye" if verb == b"QUIT" else reply) + b"\r\n")


@contextmanager
def serving(handler):
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), handler) as server:
        server.port, server.largest, server.refused = server.server_address[1], 10**7, set()
        server.received, server.tried, server.transactions = [], [], set()
        threading.Thread(target=server.serve_forever, kwargs={"poll_interval": 0.01}).start()
        try:
            yield server
        finally:
            server.shutdown()
