"""A stand-in for the plant's own system: prints the message of each event that is posted to it.

Usage: python receiver.py PORT
"""

import json
import sys
from http import HTTPStatus
from http.server import BaseHTTPRequestHandler, HTTPServer


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self) -> None:
        body = self.rfile.read(int(self.headers["Content-Length"]))
        event = json.loads(body)
        self.send_response_only(HTTPStatus.NO_CONTENT)
        self.end_headers()
        print("Received:", event["message"], flush=True)


if __name__ == "__main__":
    port = int(sys.argv[1])
    HTTPServer(("127.0.0.1", port), Receiver).serve_forever()
