"""Reads an audit log, and holds each event to the shape that docs/audit.md shows."""

import json
import re
from datetime import datetime, timedelta, timezone
from pathlib import Path

_PAGE = (Path(__file__).resolve().parents[2] / "docs/audit.md").read_text()
MEMBERS = list(json.loads(re.findall(r"```json\n(.*?)```", _PAGE, re.DOTALL)[0]))
SETTING = '\n[audit]\nsink = "file:logs/audit.jsonl"\n'


def parse(text):
    events = [json.loads(line) for line in text.splitlines()]
    for event in events:
        assert list(event) == MEMBERS
        time = datetime.strptime(event["time"], "%Y-%m-%dT%H:%M:%S.%f%z")
        assert abs(datetime.now(timezone.utc) - time) < timedelta(hours=1)
    return events


class AuditLog:
    """The file that SETTING names, for a policy file in this folder."""

    def __init__(self, folder):
        self.path = folder / "logs/audit.jsonl"
        self.path.parent.mkdir()
        self.taken = 0

    def text(self):
        return self.path.read_text() if self.path.exists() else ""

    def take(self, *members):
        """The events since the last time, by default as policy, operation and what came of it."""
        events = parse(self.text())[self.taken :]
        self.taken += len(events)
        members = members or ("policy", "operation", "count", "failures", "error")
        return sorted((tuple(event[name] for name in members) for event in events), key=str)

    def block(self):
        """Puts a folder in the file's place, which not even root can write to."""
        self.path.unlink(missing_ok=True)
        self.path.mkdir()
