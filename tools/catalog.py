"""Each tool: which installed versions will do, and which one is fetched otherwise."""

from __future__ import annotations

import re
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from glob import glob
from pathlib import Path

from sources import (
    CONDA_FORGE,
    MAVEN_CENTRAL,
    RUST,
    CondaForge,
    CondaForgeJdk,
    Download,
    Npm,
    PyPi,
    Rustup,
    Unavailable,
)
from toolbox import Environment, Tool

Fits = Callable[[Path, Environment], bool]


def _output(program: Path | str, environment: Environment, *arguments: str) -> str:
    """Empty if it fails."""
    try:
        done = subprocess.run(
            [program, *arguments],
            env={**environment, "RUSTUP_AUTO_INSTALL": "0"},
            stdin=subprocess.DEVNULL,
            capture_output=True,
        )
    except OSError:
        return ""
    return "" if done.returncode else done.stdout.decode(errors="replace").strip()


def _between(text: str, oldest: str, too_new: str) -> bool:
    """Judges the first version in `text`."""

    def numbers(version: str) -> list[int]:
        return [int(number) for number in version.split(".")]

    found = re.search(r"\d+(\.\d+)+", text)
    return bool(found and numbers(oldest) <= numbers(found[0]) < numbers(too_new))


def _version(oldest: str, too_new: str = "999") -> Fits:
    return lambda program, environment: _between(
        _output(program, environment, "--version"), oldest, too_new
    )


def _on_path(environment: Environment, *names: str) -> Iterator[Path]:
    for name in names:
        if found := shutil.which(name, path=environment.get("PATH")):
            yield Path(found).absolute()


MICROMAMBA = Tool(
    "micromamba 2",
    "micromamba-2.9.0",
    "bin/micromamba",
    Download(
        {
            platform: (f"{CONDA_FORGE}/{subdir}/micromamba-2.9.0-0.tar.bz2", checksum)
            for platform, subdir, checksum in [
                (
                    "Linux x86_64",
                    "linux-64",
                    "8761c382127e6363bd9e0a2451aa3ef90d071a79133f736e2f759a3bf13040dd",
                ),
                (
                    "Linux aarch64",
                    "linux-aarch64",
                    "e705ffeed90ce0659eb546e4b1e1028c9eaf0bc9cc854867b19ac5ce0ba5852f",
                ),
            ]
        }
    ),
    _version("2"),
)


def _conda(title: str, package: str, version: str, program: str, fits: Fits, *beside: str) -> Tool:
    source = CondaForge([f"{package}=={version}", *beside])
    return Tool(title, f"{package}-{version}", f"bin/{program}", source, fits, installer=MICROMAMBA)


def _jdk(title: str, releases: range, version: str) -> Tool:
    def places(environment: Environment) -> Iterable[Path]:
        variables = [f"JAVA{releases[0]}_HOME"] if len(releases) == 1 else []
        variables.append("JAVA_HOME")
        homes = [environment[name] for name in variables if environment.get(name)]
        homes += [str(javac.resolve().parents[1]) for javac in _on_path(environment, "javac")]
        homes += sorted(glob("/usr/lib/jvm/*"))
        homes += sorted(glob("/Library/Java/JavaVirtualMachines/*/Contents/Home"))
        homes += sorted(glob(f"{environment.get('HOME')}/.sdkman/candidates/java/*"))
        return [Path(home, "bin/javac") for home in homes]

    def fits(javac: Path, _: Environment) -> bool:
        about = javac.parents[1] / "release"
        found = about.exists() and re.search(rb'(?m)^JAVA_VERSION="(\d+)', about.read_bytes())
        return bool(found and int(found[1]) in releases)

    return Tool(
        title,
        f"openjdk-{version}",
        "lib/jvm/bin/javac",
        CondaForgeJdk([f"openjdk=={version}"]),
        fits,
        places,
        installer=MICROMAMBA,
        home_variable="JAVA_HOME",
    )


JDK = _jdk("a JDK from 17 to 25", range(17, 26), "17.0.18")

MAVEN = Tool(
    "Maven 3.8 or 3.9",
    "maven-3.9.11",
    "apache-maven-3.9.11/bin/mvn",
    Download(
        {
            "any": (
                f"{MAVEN_CENTRAL}/org/apache/maven/apache-maven/3.9.11/apache-maven-3.9.11-bin.tar.gz",
                "4b7195b6a4f5c81af4c0212677a32ee8143643401bc6e1e8412e6b06ea82beac",
            )
        }
    ),
    _version("3.8", "4"),
    needs=[JDK],
)

NODE = _conda(
    "Node.js 20 or later, with npm",
    "nodejs",
    "22.22.3",
    "node",
    lambda node, environment: (
        _version("20")(node, environment) and any(_on_path(environment, "npm"))
    ),
)

# The pinned packages need 3.11, and Spark 3.5 supports nothing later. Debian's has no ensurepip.
_ABOUT_PYTHON = "import ensurepip, platform; ensurepip.version(); print(platform.python_version())"
PYTHON = replace(
    _conda(
        "Python 3.11 with ensurepip",
        "python",
        "3.11.17",
        "python3.11",
        lambda python, environment: _between(
            _output(python, environment, "-c", _ABOUT_PYTHON), "3.11", "3.12"
        ),
    ),
    places=lambda environment: [
        *_on_path(environment, "python3.11"),
        Path(sys.base_prefix, "bin/python3.11"),
    ],
)

RUSTUP = Tool(
    "rustup",
    "rustup-1.28.2",
    "rustup",
    Download(
        {
            platform: (f"{RUST}/rustup/archive/1.28.2/{target}/rustup-init", checksum)
            for platform, target, checksum in [
                (
                    "Linux x86_64",
                    "x86_64-unknown-linux-gnu",
                    "20a06e644b0d9bd2fbdbfd52d42540bdde820ea7df86e92e533c073da0cdd43c",
                ),
                (
                    "Linux aarch64",
                    "aarch64-unknown-linux-gnu",
                    "e3853c5a252fca15252d07cb23a1bdd9377a8c6f3efa01531109281ae47f841c",
                ),
                (
                    "Darwin x86_64",
                    "x86_64-apple-darwin",
                    "9c331076f62b4d0edeae63d9d1c9442d5fe39b37b05025ec8d41c5ed35486496",
                ),
                (
                    "Darwin arm64",
                    "aarch64-apple-darwin",
                    "20ef5516c31b1ac2290084199ba77dbbcaa1406c45c1d978ca68558ef5964ef5",
                ),
            ]
        },
        program="rustup",
    ),
    _version("1.26"),
)

_TOOLCHAIN = (Path(__file__).resolve().parents[1] / "component/rust-toolchain.toml").read_text()
_RUST_RELEASE = re.findall(r'channel = "(.*)"', _TOOLCHAIN)[0]


def _rust(*extra_targets: str) -> Tool:
    """The compiler that reproduces the committed .wasm files, and whose lints the code passes."""
    targets = ["wasm32-wasip2", "wasm32-unknown-unknown", *extra_targets]

    def places(environment: Environment) -> Iterator[Path]:
        for rustc in (["rustc"], ["rustup", "run", _RUST_RELEASE, "rustc"]):
            if sysroot := _output(rustc[0], environment, *rustc[1:], "--print=sysroot"):
                yield Path(sysroot, "bin/rustc")

    def fits(rustc: Path, environment: Environment) -> bool:
        parts = ["bin/cargo", "bin/cargo-clippy", "bin/cargo-fmt"]
        parts += [f"lib/rustlib/{target}" for target in targets]
        # A distribution's own build adds its name to this, and gives other bytes.
        official = rf"rustc {re.escape(_RUST_RELEASE)} \([^()]*\)"
        return all((rustc.parents[1] / part).exists() for part in parts) and bool(
            re.fullmatch(official, _output(rustc, environment, "--version"))
        )

    return Tool(
        f"Rust {_RUST_RELEASE} with clippy, rustfmt and the targets {', '.join(targets)}",
        "+".join([f"rust-{_RUST_RELEASE}", *extra_targets]),
        "current/bin/rustc",
        Rustup(_RUST_RELEASE, targets),
        fits,
        places,
        installer=RUSTUP,
    )


TOOLS = {
    # Any Rust that can build the hosts.
    "cargo": replace(
        _rust(),
        title=f"Rust {_RUST_RELEASE} or later",
        program="current/bin/cargo",
        fits=_version(_RUST_RELEASE),
        places=None,
    ),
    "rust": _rust(),
    "python": PYTHON,
    # Any JDK builds the JARs and runs the demo. Spark 3.5's tests need 17, and Trino 25.
    "jdk": JDK,
    "jdk17": _jdk("JDK 17", range(17, 18), "17.0.18"),
    "jdk25": _jdk("JDK 25", range(25, 26), "25.0.2"),
    "maven": MAVEN,
    "node": NODE,
    "vault": _conda("HashiCorp Vault 2.0", "vault", "2.0.1", "vault", _version("2.0", "2.1")),
    "azurite": Tool(
        "Azurite 3.37",
        "azurite-3.37.0",
        "node_modules/.bin/azurite-blob",
        Npm("azurite@3.37.0"),
        _version("3.37", "3.38"),
        needs=[NODE],
    ),
    "actionlint": _conda("actionlint 1.7", "actionlint", "1.7.12", "actionlint", _version("1.7")),
    "cargo-zigbuild": Tool(
        "cargo-zigbuild 0.24",
        "cargo-zigbuild-0.24.1",
        "bin/cargo-zigbuild",
        PyPi(["cargo-zigbuild==0.24.1", "ziglang==0.17.1"]),
        _version("0.24"),
        installer=PYTHON,
    ),
    "qemu-aarch64": _conda(
        "qemu for aarch64, with its glibc 2.28",
        "qemu-execve-aarch64",
        "10.2.2",
        "qemu-execve-aarch64",
        # An installed one comes without that glibc.
        lambda *_: False,
        "sysroot_linux-aarch64=2.28",
    ),
}


def named(name: str) -> Tool:
    """`rust+TARGET+TARGET` is `rust` with those targets too."""
    if name.startswith("rust+"):
        return _rust(*name.split("+")[1:])
    if name not in TOOLS:
        raise Unavailable(f"error: no tool is called {name}\nhint: there are {', '.join(TOOLS)}")
    return TOOLS[name]
