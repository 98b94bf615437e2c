"""Moto's S3 on loopback, which answers 503 to everything while a file exists: PORT FILE."""

import sys
from pathlib import Path

from moto.server import create_backend_app
from werkzeug.serving import run_simple

s3 = create_backend_app("s3")


def application(request, start_response):
    if not Path(sys.argv[2]).exists():
        return s3(request, start_response)
    request["wsgi.input"].read(int(request.get("CONTENT_LENGTH") or 0))
    start_response("503 Service Unavailable", [("Content-Type", "application/xml")])
    return [b"<Error><Code>ServiceUnavailable</Code><Message>Service is unable to handle request.</Message></Error>"]


run_simple("127.0.0.1", int(sys.argv[1]), application, threaded=True)
