#!/bin/sh
# A production run that requeues itself until it has finished. Activate the venv, then:
#
#     sbatch --ntasks=256 --time=12:00:00 scaling/production.sbatch JOB.yaml [kubompi's options]
#
# In a job array, %a in any argument stands for the task's number.
#
# LAUNCHER  starts the ranks (default: srun), as in LAUNCHER='srun --mpi=pmi2' or LAUNCHER=mpirun.
# MARGIN    seconds before the time limit after which no new work begins (default: a tenth of the allocation).
#           Three quarters of it must cover the start-up and the longest unit of work.
#
#SBATCH --job-name=kubompi
#SBATCH --output=kubompi-%j.log
#SBATCH --open-mode=append
#SBATCH --requeue

job=$SLURM_JOB_ID
if [ -n "${SLURM_ARRAY_TASK_ID:-}" ]; then
    # One task has the number of the array itself, by which Slurm would understand all of them.
    job=${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID
    for argument; do
        shift
        set -- "$@" "$(printf '%s\n' "$argument" | sed "s/%a/$SLURM_ARRAY_TASK_ID/g")"
    done
fi
stopped=$PWD/.kubompi-$job.stopped
overran=$PWD/.kubompi-$job.overran
rm -f "$stopped"

# A deadline, because not every launcher passes Slurm's warning signal on to the ranks.
end=${SLURM_JOB_END_TIME:-}
if [ -z "$end" ]; then
    answer=$(SLURM_TIME_FORMAT=standard squeue --noheader --job "$job" --format %e)
    case $answer in
        [0-9]*) end=$(date -d "$answer" +%s) ;;  # date would read an empty answer as last midnight
    esac
fi
if [ -n "$end" ]; then
    left=$((end - $(date +%s)))
    margin=${MARGIN:-$((left / 10))}
    set -- --max-time "$((left > margin ? left - margin : 0))" "$@"
    # Ranks that have lost their network wait for ever, and Slurm does not requeue a job that ran out of time.
    guard="timeout --kill-after=$((margin / 8 + 1)) $((left > margin / 4 ? left - margin / 4 : 1))"
else
    guard=
    echo "Slurm names no time limit for job $job, so the run has no deadline" >&2
fi

# A requeued job numbers its steps from zero again. MPICH names its shared memory after the step, and cannot start on
# what a killed run left under that name. So each run gets a number of its own.
for _ in $(seq "${SLURM_RESTART_COUNT:-0}"); do
    srun --nodes=1 --ntasks=1 --mpi=none true
done

# Status 75 means that the same command resumes. It travels in a file: where the launcher ends the other ranks as soon
# as one fails (Slurm's KillOnBadExit), it would report their signal instead.
$guard ${LAUNCHER:-srun} sh -c '
    trap : USR1 TERM
    python -m kubompi "$@"
    status=$?
    [ "$status" -eq 75 ] && touch "$0" && exit 0
    exit "$status"' "$stopped" "$@"
status=$?

again=
if [ -e "$stopped" ]; then
    status=75 again=yes
elif [ -n "$guard" ] && [ "$status" -ne 0 ] && [ $((end - $(date +%s))) -le $((margin / 4 + 1)) ]; then
    if [ -e "$overran" ]; then
        echo "Twice running, the run did not stop in time. Give it a longer MARGIN, more time or more ranks" >&2
    else
        touch "$overran"
        scontrol requeue "$job"
        exit "$status"
    fi
fi
rm -f "$stopped" "$overran"
[ -z "$again" ] || scontrol requeue "$job"
exit "$status"
