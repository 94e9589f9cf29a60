"""Lists the third-party code that Cellveil's binaries hold, as Cargo and Maven resolve it."""

from __future__ import annotations

import json
import re
import subprocess
import tempfile
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree import ElementTree

LEGAL_FILE = re.compile(r"(?i)(licen[cs]e|notice|copyright)(?!.*\.(rs|class|java)$)")
LISTED_JAR = re.compile(r"(?m)^ +(\S+?:jar:\S+?):(?:compile|runtime):(.+?\.jar)")

# A POM names its licence in free text. Any other name stays as it is, and so fails the check.
POM_NAMES = {
    "Apache 2.0": "Apache-2.0",
    "Apache License, Version 2.0": "Apache-2.0",
    "The Apache License, Version 2.0": "Apache-2.0",
    "The Apache Software License, Version 2.0": "Apache-2.0",
    "MIT License": "MIT",
}


@dataclass(frozen=True, order=True)
class Dependency:
    name: str
    version: str
    license: str
    """An SPDX expression; empty if the package declares none."""
    texts: tuple[str, ...]
    """The licence and notice files that the package carries."""

    def __str__(self) -> str:
        return f"{self.name} {self.version}"


def crates(manifest: Path) -> Iterator[Dependency]:
    """What a workspace or a member links, on any platform and with any feature. Not its tools."""
    command = ["cargo", "metadata", "--locked", "--all-features", "--format-version=1"]
    output = subprocess.check_output([*command, f"--manifest-path={manifest}"])
    metadata = json.loads(output)
    edges = {node["id"]: node["deps"] for node in metadata["resolve"]["nodes"]}
    ours = set(metadata["workspace_members"])
    member = metadata["resolve"]["root"]
    waiting = [member] if member else list(ours)
    linked = set(waiting)
    while waiting:
        for edge in edges[waiting.pop()]:
            is_normal = any(use["kind"] is None for use in edge["dep_kinds"])
            if is_normal and edge["pkg"] not in linked:
                linked.add(edge["pkg"])
                waiting.append(edge["pkg"])
    for package in metadata["packages"]:
        if package["id"] in linked - ours:
            # Files at any depth, as a crate may carry C code under a licence of its own.
            files = sorted(Path(package["manifest_path"]).parent.rglob("*"))
            legal = [file for file in files if LEGAL_FILE.match(file.name) and file.is_file()]
            # Beside a LICENSE, COPYING is a pointer to it or the other half of a dual licence.
            legal = legal or [file for file in files if file.name == "COPYING"]
            yield Dependency(
                package["name"],
                package["version"],
                # Old crates write "MIT/Apache-2.0".
                (package["license"] or "").replace("/", " OR "),
                tuple(file.read_bytes().decode(errors="replace") for file in legal),
            )


def jars(pom: Path) -> Iterator[Dependency]:
    """The run-time dependencies of a project's modules: what its JARs and zips bundle."""
    with tempfile.TemporaryDirectory() as folder:
        listing = Path(folder, "listing")
        command = ["mvn", "-q", "-B", "-f", str(pom), "dependency:list", f"-DoutputFile={listing}"]
        options = ["includeScope=runtime", "excludeGroupIds=dev.cellveil", "appendOutput"]
        options.append("outputAbsoluteArtifactFilename")
        # Maven reports errors on standard output, which is where the notices go.
        subprocess.run([*command, *(f"-D{option}" for option in options)], check=True, stdout=2)
        lines = LISTED_JAR.findall(listing.read_text())
    for coordinates, path in set(lines):
        group, artifact, *_, version = coordinates.split(":")
        yield jar(Path(path), group, artifact, version)


def jar(path: Path, group: str, artifact: str, version: str) -> Dependency:
    """Reads a JAR that lies in a Maven repository."""
    repository = path.parents[group.count(".") + 3]
    with zipfile.ZipFile(path) as archive:
        names = [name for name in archive.namelist() if LEGAL_FILE.match(name.split("/")[-1])]
        texts = tuple(archive.read(name).decode(errors="replace") for name in sorted(names))
    declared = pom_license(repository, group, artifact, version)
    return Dependency(f"{group}:{artifact}", version, declared, texts)


def pom_license(repository: Path, group: str, artifact: str, version: str) -> str:
    folder = repository.joinpath(*group.split("."), artifact, version)
    pom = ElementTree.parse(folder / f"{artifact}-{version}.pom")
    names = [(name.text or "").strip() for name in pom.findall("{*}licenses/{*}license/{*}name")]
    parent = pom.find("{*}parent")
    if not names and parent is not None:
        tags = ("groupId", "artifactId", "version")
        return pom_license(repository, *(parent.findtext("{*}" + tag, "") for tag in tags))
    # A POM does not say whether several licences are a choice, so each must be allowed.
    return " AND ".join(POM_NAMES.get(name, name) for name in names)
