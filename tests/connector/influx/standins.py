"""Stand-ins for InfluxDB 2 and 3, written from their source. The real servers were not run."""

import json
import re
import threading
import time
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlencode, urlsplit
from urllib.request import urlopen

CONFLICT = b'v="'  # the field v is a float
MALFORMED = b"v= "


class Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    wbufsize = -1

    def do_GET(self):
        url = urlsplit(self.path)
        self.send(*self.server.get(url.path, dict(parse_qsl(url.query))))

    def do_POST(self):
        url = urlsplit(self.path)
        body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        settings = dict(parse_qsl(url.query))
        if url.path == "/query":
            self.send(*self.server.query(self.headers["Content-Type"], settings))
        else:
            self.server.paths.append(url.path)
            refusal = self.server.refuse_login(url.path, self.headers.get("Authorization", ""))
            self.send(*refusal or self.server.write(url.path, settings, body))

    def send(self, status, document):
        body = json.dumps(document).encode() if document else b""
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        if self.path == "/ping":
            self.send_header("X-Influxdb-Version", self.server.version)
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


class StandIn(ThreadingHTTPServer):
    request_queue_size = 128

    def __init__(self, port=0):
        super().__init__(("127.0.0.1", port), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.paths = []  # of each write
        self.stored = set()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def store(self, lines):
        self.stored.update(lines)

    def get(self, path, _settings):
        return (200, {"version": self.version}) if path == "/ping" else (404, "Not found")

    def refuse_login(self, _path, _authorization):
        return None


class InfluxDB2(StandIn):
    """From v2.9.1: http/write_handler.go, models/points.go, v1/coordinator/points_writer.go,
    tsdb/shard.go and tsdb/field_validator.go; for logins and mappings, http/tokens.go, http/legacy/
    and dbrp/. It has the one organisation `plant`, with the bucket `db`.
    """

    version = "v2.9.1"
    oldest = 0  # the time at which retention ends
    bucket_id = "00000000000000b1"
    mapped_bucket_id = bucket_id  # where the database `db` leads; None if it has no mapping
    v1_login = None  # the Authorization header of a user made by `influx v1 auth create`

    def refuse_login(self, path, authorization):
        if authorization.startswith("Basic ") and (path, authorization) != (
            "/write",
            self.v1_login,
        ):
            return 401, {"code": "unauthorized", "message": "unauthorized access"}
        return None

    def get(self, path, settings):
        org_id = "00000000000000a1"
        if (path, settings) == ("/api/v2/buckets", {"org": "plant", "name": "db"}):
            return 200, {"buckets": [{"id": self.bucket_id, "name": "db", "orgID": org_id}]}
        if (path, settings) == ("/api/v2/dbrps", {"orgID": org_id, "db": "db"}):
            made = {"retention_policy": "month", "default": True, "bucketID": self.mapped_bucket_id}
            virtual = {"retention_policy": "autogen", "default": False, "bucketID": self.bucket_id}
            return 200, {"content": [made, virtual] if self.mapped_bucket_id else []}
        return super().get(path, settings)

    def query(self, _content_type, _settings):
        series = {"columns": ["time", "bucket"], "values": [[1, self.mapped_bucket_id]]}
        return 200, {"results": [{"series": [series]}]}

    def write(self, path, _settings, body):
        if path == "/write" and not self.mapped_bucket_id:
            return 404, {"code": "not found", "message": "no dbrp mapping found"}
        lines = body.split(b"\n")
        if malformed := [line.decode() for line in lines if MALFORMED in line]:
            causes = (f"unable to parse '{line}': missing field value" for line in malformed)
            return 400, {"code": "invalid", "message": "\n".join(causes)}
        recent = [line for line in lines if int(line.rpartition(b" ")[2]) >= self.oldest]
        sound = [line for line in recent if CONFLICT not in line]
        self.store(sound)
        # A shard's error takes the place of the one about retention, with its own count.
        if dropped := len(recent) - len(sound):
            cause = (
                'field type conflict: input field "v" on measurement "m" is type string, '
                "already exists as type float"
            )
        elif dropped := len(lines) - len(recent):
            cause = f"dropped {dropped} points outside retention policy of duration 1h0m0s"
        else:
            return 204, None
        message = (
            f"failure writing points to database: partial write: {cause} dropped={dropped} "
            "for database: 4f2b for retention policy: autogen"
        )
        return 422, {"code": "unprocessable entity", "message": message}


class InfluxDB3(StandIn):
    """From v3.10.1: influxdb3_server/src/http.rs, influxdb3_write/src/write_buffer/ and
    core/iox_v1_query_api/src/handler.rs.
    """

    version = "3.10.1"
    cause = (
        "invalid column type for column 'v', expected iox::column_type::field::float, "
        "got iox::column_type::field::string"
    )
    has_own_endpoint = True  # a proxy may hide it

    def write(self, path, settings, body):
        lines = body.split(b"\n")
        bad = [n for n, line in enumerate(lines, 1) if CONFLICT in line] if b'"' in body else []
        if path == "/api/v2/write":
            if bad:
                message = f"write buffer error: line protocol parse failed: {self.cause}"
                return 400, {"code": "invalid", "message": message}
        elif path != "/api/v3/write_lp" or not self.has_own_endpoint:
            return 404, "Not found"
        elif settings != {"db": "db", "precision": "nanosecond", "accept_partial": "true"}:
            return 400, {"error": f"this stand-in does not know {settings}"}
        if len(bad) < len(lines):
            self.store([line for line in lines if CONFLICT not in line] if bad else lines)
        if not bad:
            return 204, None
        data = [
            {
                "error_message": self.cause,
                "line_number": number,
                "original_line": lines[number - 1][:20].decode(),
            }
            for number in bad
        ]
        return 400, {"error": "partial write of line protocol occurred", "data": data}

    def query(self, content_type, settings):
        known = r"application/(x-www-form-urlencoded|vnd\.influxql)|multipart/form-data"
        if content_type and not re.match(known, content_type):
            return 400, {"error": f"invalid mime type ({content_type})"}
        return 200, {"results": [{"series": [{"columns": ["q"], "values": [[settings["q"]]]}]}]}


class InfluxDB3Core(InfluxDB3):
    """Keeps its points in a database of a real InfluxDB 1.x, which works out the answers.

    It adds the ways in which 3.10.1 differs:
    - A query may reach only so many files (influxdb3_write/src/write_buffer/mod.rs).
    - No comparison with a tag holds until some point has had that tag. After that, a point without
      it has '', as on 1.x (core/iox_query_influxql/src/plan/planner_rewrite_expression.rs).
    - Of two versions of a point in one request, the earlier may win. Here it always does.
    """

    file_limit = 432
    file_length = 600 * 10**9

    def __init__(self, engine_url, database):
        super().__init__()
        self.engine_url = engine_url
        self.database = database
        self.files = defaultdict(set)  # by table, the time at which each starts
        self.tags = set()
        self.queries = []

    def store(self, lines):
        for line in lines:
            table, *tags = line.decode().partition(" ")[0].split(",")
            self.tags.update((table, tag.partition("=")[0]) for tag in tags)
            at = int(line.rpartition(b" ")[2])
            self.files[table].add(at - at % self.file_length)
        body = b"\n".join(reversed(lines))
        urlopen(f"{self.engine_url}/write?db={self.database}", body, timeout=60).close()

    def query(self, _content_type, settings):
        text = settings["q"].replace('"db"..', "")
        self.queries.append(text)
        table = re.search(r'FROM "(\w+)"', text)[1]
        if text.startswith("SELECT") and self.files_reached(table, text) > self.file_limit:
            error = f"Query would scan {self.file_limit} Parquet files, exceeding the file limit."
            return 200, {"results": [{"statement_id": 0, "error": f"External error: {error}"}]}
        for tag in re.findall("\"(\\w+)\" = ''", text):
            if (table, tag) not in self.tags:
                text = text.replace(f"\"{tag}\" = ''", f"\"{tag}\" = 'no such column'")
        form = urlencode({"db": self.database, "q": text, "epoch": "ns"}).encode()
        with urlopen(f"{self.engine_url}/query", form, timeout=60) as response:
            return 200, json.load(response)

    def files_reached(self, table, text):
        since = max(map(int, re.findall(r"time >= (\d+)", text)), default=0)
        until = min(map(int, re.findall(r"time <=? (\d+)", text)), default=2**63)
        if age := re.search(r"time > now\(\) - (\d+)s", text):
            since = time.time_ns() - int(age[1]) * 10**9
        return sum(since - self.file_length < start < until for start in self.files[table])
