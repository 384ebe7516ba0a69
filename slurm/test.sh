#!/bin/bash
# Tests array.sh on a one-node Slurm of its own, on loopback, and then stops it.
# Needs Debian's slurmctld, slurmd, slurm-client and munge.
#
#   slurm/test.sh target/release/tardis

set -euo pipefail

[[ $# -eq 1 && -x $1 ]] || { echo "usage: $0 PATH-OF-TARDIS" >&2; exit 2; }
TARDIS=$(realpath "$1")
array=$(dirname "$(realpath "$0")")/array.sh
PATH=$PATH:/usr/sbin:/sbin
for program in munged slurmctld slurmd sbatch; do
    command -v $program >/dev/null || { echo "error: $program is not installed" >&2; exit 2; }
done

# Slurm binds to whatever the host's name resolves to. If need be, the test gets a name of its own.
if [[ $(getent ahostsv4 "$(hostname)") != "127.0.0.1 "* ]]; then
    if [[ $(hostname) == localhost ]] || ! unshare --uts true; then
        echo "error: this host's name does not resolve to 127.0.0.1, so the test must run as root" >&2
        exit 2
    fi
    exec unshare --uts bash -c 'hostname localhost && exec "$@"' bash "$0" "$1"
fi

# Nothing may lead to a real cluster.
unset "${!SLURM_@}" "${!SBATCH_@}" "${!SQUEUE_@}" "${!SCANCEL_@}" SHARDS
work=$(mktemp -d)
export TARDIS SLURM_CONF=$work/slurm.conf
cd "$work"
daemons=()

stop() {
    local status=$?
    set +e
    if ((status != 0)); then tail -n 15 ./*.log ./*.out >&2; fi
    if ((${#daemons[@]} == 3)); then
        timeout 10 scancel --name tardis
        (await "the jobs to end" queue_is_empty)
    fi
    for ((last = ${#daemons[@]} - 1; last >= 0; last--)); do
        kill "${daemons[last]}"
        wait "${daemons[last]}"
    done
    rm -rf "$work"
    exit $status
}
trap stop EXIT
trap 'exit 130' INT TERM

fail() {
    echo "FAILED: $1" >&2
    exit 1
}

# await WHAT COMMAND...
await() {
    local deadline=$((SECONDS + 120))
    until "${@:2}" >/dev/null 2>&1; do
        ((SECONDS < deadline)) || fail "gave up waiting for $1"
        sleep 0.2
    done
}

queue_is_empty() {
    local jobs
    jobs=$(squeue --noheader) && [[ -z $jobs ]]
}

node_is_idle() { [[ $(sinfo --noheader --format %T) == idle ]]; }

# A port from $1 on, which no socket of this machine has.
free_port() {
    local port=$1
    while grep -qs ":$(printf %04X "$port") " /proc/net/tcp /proc/net/tcp6; do ((++port)); done
    echo "$port"
}

start_slurm() {
    local port
    port=$(free_port $((20000 + RANDOM % 10000)))
    mkdir state spool
    chmod 755 .
    (umask 077 && head -c 128 /dev/urandom >munge.key)
    cat >slurm.conf <<CONF
ClusterName=tardis
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort=$port
SlurmdPort=$(free_port $((port + 1)))
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser=$(id -un)
SlurmdUser=$(id -un)
AuthType=auth/munge
AuthInfo=socket=$work/munge.socket,cred_expire=5
StateSaveLocation=$work/state
SlurmdSpoolDir=$work/spool
SlurmctldPidFile=$work/slurmctld.pid
SlurmdPidFile=$work/slurmd.pid
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
MailProg=/bin/true
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1
SlurmdParameters=config_overrides
NodeName=node NodeHostname=localhost NodeAddr=127.0.0.1 CPUs=4
PartitionName=all Nodes=node Default=YES
CONF
    munged --foreground --force --key-file="$work/munge.key" --socket="$work/munge.socket" \
        --pid-file="$work/munged.pid" --seed-file="$work/munged.seed" --origin=127.0.0.1 \
        >munged.log 2>&1 &
    daemons+=($!)
    await munged test -S munge.socket
    slurmctld -D >slurmctld.log 2>&1 &
    daemons+=($!)
    slurmd -D -N node >slurmd.log 2>&1 &
    daemons+=($!)
    await "the node" node_is_idle
}

# run_array TASKS ARGUMENT...
run_array() {
    sbatch --quiet --array="$1" "$array" "${@:2}"
    await "the array" queue_is_empty
}

# exits STATUS FILE ARGUMENT...: runs tardis, with its output in FILE.
exits() {
    local status=0
    "$TARDIS" "${@:3}" >"$2" || status=$?
    ((status == $1)) || fail "tardis ${*:3}: exit status $status, not $1"
}

# What is left of JSON results without times, folders and shards.
results() { sed -E 's/"seconds":[^,]*,//; s/"case":"[^"]*\//"case":"/g; s/,"shards?":.*/}/' "$1"; }

same() {
    diff <(results "$1") <(results "$2") || fail "$1 and $2 differ"
    echo "ok: $3"
}

start_slurm

fuzz=(fuzz --seed 1 --runs 5000 --fault store-at-rts)
exits 1 whole.json "${fuzz[@]}" --json
run_array 0-3 faulty "${fuzz[@]}"
exits 1 merged.json merge faulty/shard-* --out faulty/merged --json
same whole.json merged.json "four shards, from 0, find the failures of one campaign"

fuzz=(fuzz --seed 2 --runs 5000)
SHARDS=3 run_array 1,3 clean "${fuzz[@]}"
exits 3 merged.txt merge clean/shard-* --out clean/merged
grep -q 'Missing: shard 2/3' merged.txt || fail "the missing shard is not named"
SHARDS=3 run_array 2 clean "${fuzz[@]}"
exits 0 whole.json "${fuzz[@]}" --json
exits 0 merged.json merge clean/shard-* --out clean/merged --json
same whole.json merged.json "three shards, from 1, of which one was missing at first"

exits 0 whole.json litmus --runs 50 --json
run_array 1-3 litmus litmus --runs 50
exits 0 merged.json merge litmus/shard-* --out litmus/merged --json
sed -i '$d' merged.json
same whole.json merged.json "a litmus suite"

job=$(sbatch --parsable --array=0 "$array" cancelled fuzz --seed 3 --time 1h)
await "a checkpoint" grep -q '"runs": [1-9]' cancelled/shard-0/campaign.json
scancel "$job"
await "the job to end" queue_is_empty
grep -q 'Stopped early' "slurm-${job}_0.out" || fail "a cancelled task printed no summary"
exits 3 merged.txt merge cancelled/shard-0 --out cancelled/merged
run_array 0 cancelled fuzz --seed 3 --time 0.1s
exits 0 merged.txt merge cancelled/shard-0 --out cancelled/merged
echo "ok: a cancelled task stops cleanly, and goes on when it is submitted again"

# The time that a campaign may take in all, and the time that it has taken, in whole seconds.
seconds() { grep -Eo '"seconds": [0-9]+' "$1/shard-0/campaign.json" | cut -d' ' -f2 | paste -sd' '; }
has_run_for_two_seconds() { (($(seconds "$1" | cut -d' ' -f2) >= 2)); }

job=$(sbatch --parsable --array=0 "$array" requeued fuzz --seed 4 --time 8s)
await "some progress" has_run_for_two_seconds requeued
scontrol requeue "${job}_0"
await "the job to end" queue_is_empty
grep -q 'Stopped early' "slurm-${job}_0.out" || fail "the task was not requeued while it ran"
grep -q 'All held' "slurm-${job}_0.out" || fail "the requeued task did not finish"
[[ $(seconds requeued) == "8 "* ]] || fail "a requeued task of 8 s was given, and took: $(seconds requeued)"
echo "ok: a requeued task gets only what is left of its time"

# In place of tardis, a program that prints its arguments.
threads() {
    local job
    job=$(TARDIS=/bin/echo sbatch --parsable --array=0 "$@" "$array" unused fuzz)
    await "the job to end" queue_is_empty
    grep -Eo -- '--jobs [0-9]+' "slurm-${job}_0.out" | cut -d' ' -f2
}
given="$(threads --ntasks=1) $(threads --exclusive) $(threads --exclusive --cpus-per-task=2)"
[[ $given == "1 4 2" ]] || fail "tasks got $given threads, not 1 4 2"
echo "ok: a task has a thread for each of its CPUs"
