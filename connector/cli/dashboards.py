"""`driftline dashboards`."""

from pathlib import Path

from ..config.load import load_config
from ..dashboards import chronograf, grafana, kapacitor
from ..dashboards.place import InfluxLocation
from ..errors import UserError
from .outputs import refuse_overwriting


def write_dashboards(config: Path, out: Path, look_back: str | None = None) -> None:
    settings = load_config(config, services=["kafka", "influxdb"], secrets=False)
    place = InfluxLocation.of(settings, look_back)
    entries = {name for name, stream in settings.streams.items() if stream.split_by}
    names = [name for name, _ in settings.named() if name not in entries]
    texts = {
        out / "driftline.dashboard": chronograf.dashboard(place, names, bool(entries)),
        out / "driftline-grafana.json": grafana.dashboard(place),
        **{out / name: script for name, script in kapacitor.tasks(place).items()},
    }
    refuse_overwriting(texts, [config])
    try:
        out.mkdir(parents=True, exist_ok=True)
        for path, text in texts.items():
            path.write_text(text, "utf-8", newline="\n")
            print(f"Wrote {path}")
    except OSError as error:
        raise UserError(f"{error.filename or out}: {error.strerror}. Check --out.") from None
