"""Writes the dependencies as a bill of materials in CycloneDX 1.5."""

from __future__ import annotations

import json
from collections.abc import Iterable
from urllib.parse import quote

from dependencies import Dependency

SCOPE = "All third-party packages that any artefact links or bundles on any platform."


def package_url(dependency: Dependency) -> str:
    """Only a JAR's name has a colon, which follows its group."""
    kind = "maven" if ":" in dependency.name else "cargo"
    return f"pkg:{kind}/{dependency.name.replace(':', '/')}@{quote(dependency.version)}"


def component(dependency: Dependency) -> dict[str, object]:
    group, _, name = dependency.name.rpartition(":")
    return {
        "type": "library",
        "bom-ref": package_url(dependency),
        **({"group": group} if group else {}),
        "name": name,
        "version": dependency.version,
        "licenses": [{"expression": dependency.license}],
        "purl": package_url(dependency),
    }


def bill_of_materials(version: str, dependencies: Iterable[Dependency]) -> str:
    """It has no time or serial number, so that the same sources give the same bytes."""
    ours = {"type": "application", "name": "cellveil", "version": version, "description": SCOPE}
    document = {
        "bomFormat": "CycloneDX",
        "specVersion": "1.5",
        "version": 1,
        "metadata": {"component": {**ours, "licenses": [{"expression": "Apache-2.0"}]}},
        "components": [component(dependency) for dependency in dependencies],
    }
    return json.dumps(document, indent=2) + "\n"
