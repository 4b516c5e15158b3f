"""A Slurm whose controller runs on the switch of a `Cluster`, with one node on each of its hosts."""

import shlex
import sys
import time

from cluster.hosts import MPICH_VARIABLES, RANK_VARIABLES, SWITCH, TOOLS
from cluster.small_job import LISTING, LONGEST
from helpers import ROOT

# Only these hosts can reach the daemons, so they need no keys. Short waits let a fault and a requeue take seconds.
_SETTINGS = """
ClusterName=test
SlurmctldHost=switch({switch})
AuthType=auth/none
CredType=cred/none
AuthInfo=cred_expire=5
SlurmUser=root
MailProg=/bin/true
StateSaveLocation={folder}/state
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdSpoolDir=/dev/shm
SlurmdPidFile=/dev/shm/slurmd.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=sched_interval=1,batch_sched_delay=0
MpiDefault=pmi2
KillOnBadExit=1
KillWait=2
MessageTimeout=5
SlurmdTimeout=12
PartitionName=all Nodes=ALL Default=YES State=UP
"""


class Slurm:
    """Its jobs run the production script, and list each unit that they save in `listed`."""

    def __init__(self, cluster, folder):
        self._cluster, self._folder, self.listed = cluster, folder, folder / "listed"
        self.listed.touch()
        nodes = [f"NodeName={host.name} NodeAddr={host.address} CPUs=2\n" for host in cluster.hosts]
        (folder / "slurm.conf").write_text(_SETTINGS.format(switch=SWITCH, folder=folder) + "".join(nodes))
        (folder / "cgroup.conf").write_text("CgroupPlugin=cgroup/v1\n")  # the hosts have none to detect
        listing = shlex.join([sys.executable, "-c", LISTING, str(self.listed)])
        (folder / "python").write_text(f'#!/bin/sh\nshift 2\nexec {listing} "$@"\n')
        (folder / "python").chmod(0o755)
        self._variables = RANK_VARIABLES | MPICH_VARIABLES
        self._variables |= {"SLURM_CONF": str(folder / "slurm.conf"), "PATH": f"{folder}:{TOOLS}"}
        names = {"switch": "slurmctld"} | {host.name: "slurmd" for host in cluster.hosts}
        daemons = [cluster.start(x, daemon, "-D", log=f"{x}.log", **self._variables) for x, daemon in names.items()]
        while self.ask("sinfo", "--noheader", "--format=%T") != "idle":
            assert all(daemon.poll() is None for daemon in daemons), self._logs()
            time.sleep(0.5)

    def ask(self, *command, **variables):
        self._cluster.start("switch", *command, **self._variables | variables).wait(LONGEST)
        return self._cluster.log.strip()

    def submit(self, options, arguments, **variables):
        script = ROOT / "scaling/production.sbatch"
        number = self.ask("sbatch", "--parsable", f"--chdir={self._folder}", *options, script, *arguments, **variables)
        assert number.isdecimal(), number

    def jobs(self, field):
        """One field of every job that has been submitted."""
        return self.ask("squeue", "--noheader", "--array", "--states=all", f"--Format={field}").split()

    def wait_for(self, is_done, pause=0.5):
        end = time.monotonic() + LONGEST
        while not is_done():
            assert time.monotonic() < end, self._logs()
            time.sleep(pause)

    def finish(self):
        self.wait_for(lambda: not {"PENDING", "RUNNING", "COMPLETING", "CONFIGURING"} & set(self.jobs("State")))
        assert set(self.jobs("State")) == {"COMPLETED"}, self._logs()

    def _logs(self):
        return "\n".join(path.read_text(errors="replace")[-2000:] for path in sorted(self._folder.rglob("*.log")))
