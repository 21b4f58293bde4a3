"""Base images made of this machine's files, so that the real Dockerfile builds with no registry."""

import importlib.metadata
import io
import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tarfile
from fnmatch import fnmatch
from pathlib import Path

import tomllib

PATH = "/usr/local/bin:/usr/bin:/bin"


def output(*command, **options):
    return subprocess.run(command, check=True, text=True, stdout=subprocess.PIPE, **options).stdout


class Image:
    """Files by their path in the image. It starts as the little of Debian that the scripts use."""

    def __init__(self):
        self.files = {}
        self.links = {}
        self.variables = {"PATH": PATH}
        for tool in ["chmod", "chown", "find", "install", "rm", "stat"]:
            self.program(shutil.which(tool), f"/usr/bin/{tool}")
        self.program("/bin/sh")
        # Rust programs need the libraries that cargo itself does.
        self.libraries(toolchain() / "bin/cargo")

    def file(self, source, target=None):
        self.files[os.path.normpath(target or source)] = Path(source)

    def tree(self, folder, skip=()):
        for parent, folders, files in os.walk(folder):
            folders[:] = [name for name in folders if not any(fnmatch(name, it) for it in skip)]
            for name in files:
                if not any(fnmatch(name, it) for it in skip) and Path(parent, name).exists():
                    self.file(Path(parent, name))

    def libraries(self, *programs):
        found = subprocess.run(["ldd", *programs], text=True, capture_output=True).stdout
        for library in re.findall(r"(/\S+) \(0x", found):
            self.file(library)

    def program(self, source, target=None):
        self.file(source, target)
        self.libraries(source)

    def load(self, tag):
        changes = [f"--change=ENV {name}={value}" for name, value in self.variables.items()]
        command = ["docker", "import", *changes, "-", tag]
        with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as docker:
            options = {"dereference": True, "bufsize": 1 << 16, "copybufsize": 1 << 16}
            with tarfile.open(fileobj=docker.stdin, mode="w|", **options) as archive:
                self.pack(archive)
        assert docker.returncode == 0, f"cannot import {tag}"

    def pack(self, archive):
        def add(path, content=b"", **fields):
            entry = tarfile.TarInfo(path.lstrip("/"))
            for name, value in {"size": len(content), **fields}.items():
                setattr(entry, name, value)
            archive.addfile(entry, io.BytesIO(content))

        parents = {str(it) for path in [*self.files, *self.links] for it in Path(path).parents}
        for folder in sorted((parents | {"/tmp", "/etc"}) - {"/"}):
            add(folder, type=tarfile.DIRTYPE, mode=0o1777 if folder == "/tmp" else 0o755)
        add("/etc/passwd", b"root:x:0:0::/root:/bin/sh\n")
        add("/etc/group", b"root:x:0:\n")
        for target, source in self.files.items():
            archive.add(source, target)
        for link, target in self.links.items():
            add(link, type=tarfile.SYMTYPE, linkname=str(target))


def toolchain():
    return Path(output("rustc", "--print", "sysroot").strip())


def base():
    return Image()


def python():
    """This interpreter, with the SDK's requirements installed already."""
    image = Image()
    interpreter = Path(sys.executable).resolve()
    image.links["/usr/local/bin/python3"] = interpreter
    image.program(interpreter)
    unused = ["test", "tests", "*-packages", "config-*", "idlelib", "ensurepip", "*.opt-?.pyc"]
    image.tree(sysconfig.get_path("stdlib"), skip=unused)
    packages = output(interpreter, "-c", "import site; print(site.getsitepackages()[0])").strip()
    for name in ["grpcio", "numpy", "pip", "protobuf", "typing_extensions"]:
        for file in importlib.metadata.files(name):
            if not {"..", "tests"} & set(file.parts) and file.locate().exists():
                image.file(file.locate(), Path(packages, file))
    # A wheel brings its own libraries along, except for the system's.
    extensions = [source for source in image.files.values() if source.suffix == ".so"]
    image.libraries(*extensions)
    return image


def rust(root):
    """The toolchain, and what `cargo build --release` has compiled for `root` on this machine.

    Everything keeps its path and its time, so that cargo in the container finds it fresh.
    """
    image = Image()
    sysroot = toolchain()
    for tool in ["cargo", "rustc"]:
        image.program(sysroot / "bin" / tool)
    host = output("rustc", "--print", "host-tuple").strip()
    image.tree(sysroot / "lib/rustlib" / host, skip=["*san.a", "llvm-*", "llc", "opt"])
    add_linker(image)
    image.file("/etc/ssl/certs/ca-certificates.crt")

    home = Path(os.environ.get("CARGO_HOME", Path.home() / ".cargo"))
    image.tree(home / "registry/index")
    for package in tomllib.loads((root / "Cargo.lock").read_text())["package"]:
        for crate in home.glob(f"registry/cache/*/{package['name']}-{package['version']}.crate"):
            image.file(crate)
    if (home / "config.toml").exists():
        image.file(home / "config.toml")

    build = ["cargo", "build", "--release", "--locked", "--message-format=json"]
    for message in map(json.loads, output(*build, cwd=root).splitlines()):
        if message["reason"] == "build-script-executed":
            image.tree(Path(message["out_dir"]).parent)
        elif message["reason"] == "compiler-artifact":
            for file in map(Path, message["filenames"]):
                image.file(file)
                if "custom-build" in message["target"]["kind"]:
                    image.tree(file.parent)
            if Path(message["manifest_path"]).is_relative_to(home):
                image.tree(Path(message["manifest_path"]).parent, skip=["tests", "benches"])
            if message["executable"]:
                binary = Path(message["executable"])
    release = binary.parent
    # Cargo reports the binary by its short name, and checks it under the one that it was built as.
    for built in release.glob(f"deps/{binary.name}-*"):
        if built.samefile(binary):
            image.file(built)
    image.tree(release / ".fingerprint")
    image.variables |= {
        "PATH": f"{sysroot}/bin:{PATH}",
        "CARGO_HOME": home,
        "CARGO_TARGET_DIR": release.parent,
        "CARGO_NET_OFFLINE": "true",
    }
    return image


def add_linker(image):
    """Enough of gcc to link, for a crate of the workspace that is compiled again after all."""
    gcc = Path(shutil.which("cc")).resolve()
    image.program(gcc)
    image.links["/usr/local/bin/cc"] = gcc
    image.program(shutil.which("ld"), "/usr/bin/ld")
    support = Path(output("cc", "-print-libgcc-file-name").strip()).parent
    image.tree(
        support, skip=["cc1*", "lto1", "f951", "include", "plugin", "lib*san*", "libstdc++*"]
    )
    stubs = ["Scrt1.o", "crti.o", "crtn.o", "libc.so", "libc_nonshared.a", "libm.so"]
    for name in [*stubs, "libdl.a", "libpthread.a", "librt.a", "libutil.a", "libgcc_s.so.1"]:
        found = Path(output("cc", f"-print-file-name={name}").strip())
        if found.is_absolute():
            image.file(found)
    # Linker scripts name this one by the path that the loader uses.
    for library in Path("/lib").glob("*/libmvec.so.1"):
        image.file(library)
