#!/bin/bash
# Runs a saved plan as a Slurm array job, one part a task. With the database stopped:
#
#   lsmctl plan /shared/greptimedb --strategy major --out plan.json
#   sbatch --array=1-50 compact.sbatch 50 plan.json results [flags of compact...]
#   lsmctl sum results                                        # once the array has ended
#   sbatch --array=7,12-13 compact.sbatch 50 plan.json results    # the parts that it names, if any
#
# Every node needs lsmctl on its PATH, and has to see the data, the plan and the results folder.
# If the nodes mount the data elsewhere than the plan says, give their path among the flags.
#
#SBATCH --job-name=lsmctl
#SBATCH --cpus-per-task=8
#SBATCH --mem=8G
#SBATCH --requeue
#SBATCH --output=lsmctl-%A_%a.log
#SBATCH --open-mode=append
set -euo pipefail

usage="usage: sbatch --array=1-PARTS compact.sbatch PARTS PLAN RESULTS [flags...]"
# Not SLURM_ARRAY_TASK_COUNT, which is smaller when only some parts are submitted again.
parts=${1:?$usage}
plan=${2:?$usage}
results=${3:?$usage}
shift 3
part=${SLURM_ARRAY_TASK_ID:?$usage}

# Each attempt gets a file of its own, so that the sum has the work of all.
mkdir -p "$results"
exec lsmctl compact --plan "$plan" --part "$part/$parts" --json \
  --threads "$SLURM_CPUS_PER_TASK" --memory "$((SLURM_MEM_PER_NODE / 2))MiB" "$@" \
  >"$results/$part.$SLURM_JOB_ID.${SLURM_RESTART_COUNT:-0}.json"
