"""Whether InfluxDB 2 reads from the bucket that the workers write to.

A write names a bucket. InfluxQL names a database and a retention policy, which InfluxDB 2 turns
into a bucket through a "DBRP mapping". Each bucket has an automatic mapping under its own name,
but one that a person or `influxd upgrade` has made takes precedence, and may lead elsewhere.
"""

import re
from contextlib import closing

import msgspec

from ..config.services import InfluxConfig
from .client import InfluxSink
from .sink import Unavailable

_ID = re.compile(r"[0-9a-f]{16}")


class WrongMapping(Unavailable):
    """Queries would not be answered from the configured bucket."""


class _Bucket(msgspec.Struct):
    id: str
    org_id: str = msgspec.field(name="orgID")


class _Buckets(msgspec.Struct):
    buckets: list[_Bucket]


class _Mapping(msgspec.Struct):
    retention_policy: str
    default: bool
    bucket_id: str = msgspec.field(name="bucketID")


class _Mappings(msgspec.Struct):
    content: list[_Mapping]


def check_mapping(config: InfluxConfig) -> bool:
    """True if the mapping is right, and False if the server shows none, as 1.x and 3 do not.

    Raises `WrongMapping`, or `Unavailable` if the server cannot be asked.
    """
    # Without `org`, InfluxDB 2 takes writes only by the 1.x route, and so by the same mapping as
    # queries. A user and password always go that way.
    if not config.org or config.username:
        return False
    database, _, policy = config.bucket.partition("/")
    with closing(InfluxSink(config)) as client:
        org = {"orgID" if _ID.fullmatch(config.org) else "org": config.org}
        named = client.get("/api/v2/buckets", org | {"name": config.bucket}, _Buckets)
        if not named or not named.buckets:
            return False
        bucket = named.buckets[0]
        mappings = client.get("/api/v2/dbrps", {"orgID": bucket.org_id, "db": database}, _Mappings)
    if mappings is None:
        return False
    used = [
        mapping
        for mapping in mappings.content
        if (mapping.retention_policy == policy if policy else mapping.default)
    ]
    if used and used[0].bucket_id == bucket.id:
        return True
    # A mapping is not listed for a token that may not read the bucket that it leads to.
    target = (
        f"the bucket with the id {used[0].bucket_id}" if used else "no bucket in this token's reach"
    )
    create = f"influx v1 dbrp create --bucket-id {bucket.id} --db {database} --rp"
    remedy = f"`{create} {policy}`" if policy else f"`{create} autogen --default`"
    raise WrongMapping(
        f"queries for {config.bucket} go by a DBRP mapping to {target}, but points are written to "
        f"the bucket with the id {bucket.id}. Choose another `bucket`, or see `influx v1 dbrp "
        f"list`, delete the mapping that is in the way, if any, and run {remedy}."
    )
