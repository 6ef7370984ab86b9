"""A real Telegraf that runs the files in configs/telegraf/, and writes to a plant's database."""

import os
from contextlib import suppress
from pathlib import Path
from urllib.request import urlopen

from scripts.stack import free_port
from scripts.stack.server import Server
from tests.servers import DRIFTLINE

CONFIGS = Path(__file__).resolve().parents[1] / "configs/telegraf"


class Telegraf(Server):
    name = "Telegraf"

    def __init__(self, program, plant):
        super().__init__(plant.folder, free_port())
        self.program = program
        self.environment = {
            "LISTEN_ADDRESS": self.address,
            "DRIFTLINE": DRIFTLINE,
            "DRIFTLINE_CONFIG": str(CONFIGS / "driftline.yaml"),
            "DRIFTLINE_STATE": str(plant.folder / "state"),
            "INFLUX_URL": plant.influx,
            "INFLUX_DATABASE": plant.name,
        }

    def answers(self):
        try:
            urlopen(f"http://{self.address}/ping", timeout=10).close()
        except OSError:
            return False
        return True

    def _launch(self):
        self._config.write_bytes((CONFIGS / "telegraf.conf").read_bytes())
        command = [str(self.program), "--config", str(self._config)]
        self._process.launch(command, os.environ | self.environment, self.log)

    def send(self, messages):
        lines = [
            f"mould,machine=m1 nozzle={m['nozzle']},cavity={m['cavity']} {m['timestamp']}000000"
            for m in messages
        ]
        urlopen(f"http://{self.address}/write", "\n".join(lines).encode(), timeout=60).close()

    def child(self):
        """The pid of the Driftline that this Telegraf runs, if there is one."""
        parent = f"\nPPid:\t{self.pid}\n"
        for status in Path("/proc").glob("[0-9]*/status"):
            with suppress(OSError):  # a process may end meanwhile
                if parent in status.read_text():
                    return int(status.parent.name)
        return None
