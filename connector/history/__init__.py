"""Reads past samples for `fit`, `replay` and `init`, from files, Kafka or InfluxDB.

`feed.Feed` is the way in. `sources/` fetches bytes and messages, `tables/` makes readings of a
file's rows, and `times/` reads their times and puts them in order. Everything here starts from a
stream's config. Guessing a config is the job of `infer/`.
"""
