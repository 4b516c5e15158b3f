"""Hosts for MPI on one machine: namespaces with their own name, processes, network, memory figure and /dev/shm.

They are joined by a bridge in one more namespace, which has no other link, so no packet can reach anything else.
Each lives as long as a pipe from this process is open, so nothing is left behind, however the test ends.
"""

import contextlib
import os
import shlex
import subprocess
import sys
from dataclasses import dataclass, field
from pathlib import Path

import psutil

MPIS = {
    "mpich": str(Path(sys.executable).with_name("mpirun")),
    "open-mpi": "mpirun.openmpi",
}
PRIVATE = Path("/dev/shm")
"""A folder of which each host has its own."""
RANK_VARIABLES = {"TMPDIR": str(PRIVATE), "OPENBLAS_NUM_THREADS": "1", "PYTHONPATH": str(Path(__file__).parents[2])}
MPICH_VARIABLES = {
    "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
    "MPI4PY_RC_THREAD_LEVEL": "multiple",
    "UCX_TLS": "self,sm,tcp",
    "UCX_NET_DEVICES": "eth0",
}
TOOLS = os.pathsep.join([os.environ["PATH"], "/usr/sbin", "/sbin"])
SWITCH = "10.77.0.254"
_ENTER = ["nsenter", "--net", "--uts", "--ipc", "--mount", "--pid"]


class NotAllowed(Exception):
    """This machine cannot make such hosts."""


@dataclass(frozen=True)
class Host:
    number: int
    ranks: int = 1
    free_megabytes: int = 8000
    variables: dict[str, str] = field(default_factory=dict)

    @property
    def name(self):
        return f"host{self.number}"

    @property
    def address(self):
        return f"10.77.0.{self.number}"


class Cluster(contextlib.ExitStack):
    """The launcher runs on the switch, as on a login node. All hosts see `folder`, which holds their files."""

    def __init__(self, hosts, folder):
        super().__init__()
        self.hosts, self._folder, self._inits = hosts, folder, {}

    def __enter__(self):
        try:
            self._build()
        except BaseException as error:
            self.close()
            if isinstance(error, OSError | subprocess.CalledProcessError):
                raise NotAllowed(getattr(error, "stderr", None) or str(error)) from None
            raise
        return self

    def _build(self):
        self._folder.mkdir(parents=True, exist_ok=True)
        names = self._write(
            "hosts", "127.0.0.1 localhost", f"{SWITCH} switch", *(f"{host.address} {host.name}" for host in self.hosts)
        )
        lookup = self._write("nsswitch.conf", "passwd: files", "group: files", "hosts: files")
        common = [
            "ip link set lo up",
            f"mount -t sysfs sysfs /sys; mount -t tmpfs tmpfs {PRIVATE}",
            f"mount --bind {names} /etc/hosts; mount --bind {lookup} /etc/nsswitch.conf",
        ]
        # The switch keeps the machine's process numbers, by which the launcher finds the hosts.
        self._make("switch", own_processes=False)
        self._on("switch", *common, "ip link add hub up type bridge", f"ip address add {SWITCH}/24 dev hub")
        for host in self.hosts:
            free = [f"{name}: {1024 * host.free_megabytes} kB" for name in ("MemTotal", "MemFree", "MemAvailable")]
            rest = [line for line in Path("/proc/meminfo").read_text().splitlines() if not line.startswith("Mem")]
            memory = self._write(f"{host.name}.meminfo", *free, *rest)
            profile = self._write(
                f"{host.name}.profile", *(shlex.join(["export", f"{k}={v}"]) for k, v in host.variables.items())
            )
            init = self._make(host.name)
            link = f"link add {host.name} master hub up type veth peer name eth0 netns {init}"
            self._on("switch", f"ip {link}")
            address = f"ip address add {host.address}/24 dev eth0; ip link set eth0 up"
            self._on(
                host.name, *common, address, f"cp {profile} {PRIVATE}/profile; mount --bind {memory} /proc/meminfo"
            )
        # A stand-in for ssh. It works from the switch alone, so the launchers are told not to start a tree.
        cases = [f"{host.name}) target={self._inits[host.name]} ;;" for host in self.hosts]
        enter = f'exec {shlex.join(_ENTER)} --target "$target" sh -c "$*"'
        self._write("remote", "#!/bin/sh", 'case "$1" in', *cases, "*) exit 255 ;;", "esac", "shift", enter)
        (self._folder / "remote").chmod(0o755)

    def _write(self, name, *lines):
        (self._folder / name).write_text("".join(f"{line}\n" for line in lines))
        return shlex.quote(str(self._folder / name))

    def _make(self, name, own_processes=True):
        """Returns the first process of the namespace. With its own process numbers, all others end with that one."""
        kinds = [*_ENTER[1:], "--kill-child", "--mount-proc"] if own_processes else _ENTER[1:-1]
        first = f"echo {name} > /proc/sys/kernel/hostname; echo up; exec cat"
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        process = self.enter_context(
            psutil.Popen(["unshare", *kinds, "--fork", "sh", "-ec", first], text=True, **pipes)
        )
        if not process.stdout.readline():
            raise NotAllowed(process.stderr.read())
        self._inits[name] = process.children()[0].pid
        return self._inits[name]

    def _on(self, name, *lines):
        command = [*_ENTER, "--target", str(self._inits[name]), "sh", "-ec", "\n".join(lines)]
        subprocess.run(command, env=os.environ | {"PATH": TOOLS}, check=True, capture_output=True, text=True)

    def start(self, name, *command, log="log", **variables):
        """A process on a host or on the switch, which ends with the cluster."""
        enter = _ENTER[:-1] if name == "switch" else _ENTER
        with (self._folder / log).open("w") as file:
            process = subprocess.Popen(
                [*enter, "--target", str(self._inits[name]), *map(str, command)],
                env=os.environ | variables, stdin=subprocess.DEVNULL, stdout=file, stderr=file,
            )  # fmt: skip
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def private(self, host):
        """Where this process finds the host's `PRIVATE` folder."""
        return Path(f"/proc/{self._inits[host.name]}/root{PRIVATE}")

    def cut(self, host):
        self._on("switch", f"ip link set {host.name} down")

    def kill(self, host):
        """As when its power fails: it does not even close its connections."""
        self.cut(host)
        psutil.Process(self._inits[host.name]).kill()

    def launch(self, mpi, *arguments):
        """Starts Python with these arguments on every rank. All that it prints goes to `log`."""
        remote, slots = str(self._folder / "remote"), ",".join(f"{host.name}:{host.ranks}" for host in self.hosts)
        variables = dict(RANK_VARIABLES)
        if mpi == "mpich":
            options = ["-launcher", "rsh", "-launcher-exec", remote, "-localhost", SWITCH, "-hosts", slots]
            variables |= MPICH_VARIABLES
        else:
            settings = {"plm_rsh_agent": remote, "plm_rsh_no_tree_spawn": "1", "routed": "direct", "pml": "ob1"}
            settings |= {"btl": "self,vader,tcp", "mpi_yield_when_idle": "1"}
            variables |= {f"OMPI_MCA_{name}": value for name, value in settings.items()}
            variables["MPI4PY_LIBMPI"] = "libmpi.so.40"  # the wheel serves both libraries, and would take the venv's
            options = ["--allow-run-as-root", "--bind-to", "none", "--host", slots]
            options += [word for name in variables for word in ("-x", name)]
        rank = ["sh", "-c", f'. {PRIVATE}/profile; exec "$@"', "rank", sys.executable, *map(str, arguments)]
        command = [MPIS[mpi], *options, "-n", str(sum(host.ranks for host in self.hosts)), *rank]
        return self.start("switch", *command, **variables)

    @property
    def log(self):
        return (self._folder / "log").read_text(errors="replace")
