#!/usr/bin/env bash
#SBATCH --array=1-20
#SBATCH --cpus-per-task=4
#SBATCH --mem=16G
# oatk finds the CPUs and memory in SLURM's variables. Keep the array's size in SHARDS, so that
# failed tasks can be submitted again by themselves.
set -euo pipefail

oatk select cohort.bed \
    --response-file cohort_phenotypes.tsv \
    --covariate-file cohort_covariates.tsv \
    --regions cohort_genes.bed \
    --shard "$SLURM_ARRAY_TASK_ID/${SHARDS:-20}" --work-dir work
