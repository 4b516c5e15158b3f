#!/bin/sh
# A production run that requeues itself until it has finished. Activate the venv, then:
#
#     sbatch --ntasks=256 --time=12:00:00 scaling/production.sbatch JOB.yaml [kubompi's options]
#
# LAUNCHER  starts the ranks (default: srun), as in LAUNCHER='srun --mpi=pmi2' or LAUNCHER=mpirun.
# MARGIN    seconds before the time limit after which no new work begins (default: a tenth of the allocation).
#           It must cover the start-up and the longest unit of work.
#
#SBATCH --job-name=kubompi
#SBATCH --output=kubompi-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

# A deadline, because not every launcher passes Slurm's warning signal on to the ranks.
if end=$(date -d "$(SLURM_TIME_FORMAT=standard squeue --noheader --job "$SLURM_JOB_ID" --format %e)" +%s 2>/dev/null)
then
    left=$((end - $(date +%s)))
    usable=$((left - ${MARGIN:-$((left / 10))}))
    set -- --max-time "$((usable > 0 ? usable : 0))" "$@"
fi

${LAUNCHER:-srun} python -m kubompi "$@"
status=$?

# Status 75: the work so far is in the checkpoint, and the same command resumes it.
if [ "$status" -eq 75 ]; then
    scontrol requeue "$SLURM_JOB_ID"
fi
exit "$status"
