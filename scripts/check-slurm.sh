#!/usr/bin/env bash
# Starts a one-node Slurm, runs a study and a `fit --by` through it as job arrays, and checks that
# each merge equals an unsharded run.
#
#   apt-get install slurmctld slurmd slurm-client munge iproute2
#   sudo scripts/check-slurm.sh [BINARY]
#
# It runs in namespaces of its own. Their only network is loopback, and every daemon ends with
# this script. A Slurm or munge that the machine already runs is not touched.
set -euo pipefail

root=$(realpath "$(dirname "$0")/..")
TVMAGI=$(realpath "${1:-$root/target/release/tvmagi}")
export TVMAGI

if [[ $$ != 1 || -z ${TVMAGI_SLURM_FOLDER:-} ]]; then
    for tool in "$TVMAGI" slurmctld slurmd sbatch munged mungekey ip unshare; do
        command -v "$tool" >/dev/null || { echo "$tool is missing: see the top of $0" >&2; exit 2; }
    done
    [[ $EUID == 0 ]] || { echo "slurmd needs root: run this with sudo" >&2; exit 2; }
    TVMAGI_SLURM_FOLDER=$(mktemp -d)
    export TVMAGI_SLURM_FOLDER
    if unshare --net --uts --pid --mount-proc --kill-child "$0" "$TVMAGI"; then
        rm -r "$TVMAGI_SLURM_FOLDER"
        exit
    fi
    echo "the check failed; its logs are in $TVMAGI_SLURM_FOLDER" >&2
    exit 1
fi

cd "$TVMAGI_SLURM_FOLDER"
chmod 755 . # munged refuses a socket that others cannot reach
hostname localhost
ip link set lo up
# Slurm looks names up with AI_ADDRCONFIG, for which 127.0.0.1 alone is no address at all.
ip address add 127.0.0.2/8 dev lo

export SLURM_CONF=$PWD/slurm.conf
cat >"$SLURM_CONF" <<EOF
ClusterName=check
SlurmctldHost=localhost(127.0.0.1)
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
AuthInfo=socket=$PWD/munge.socket
SlurmUser=root
StateSaveLocation=$PWD/state
SlurmdSpoolDir=$PWD/spool
SlurmctldPidFile=$PWD/slurmctld.pid
SlurmdPidFile=$PWD/slurmd.pid
SlurmctldLogFile=$PWD/slurmctld.log
SlurmdLogFile=$PWD/slurmd.log
MailProg=/bin/true
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SlurmdParameters=config_overrides
NodeName=localhost NodeAddr=127.0.0.1 CPUs=2
PartitionName=all Nodes=localhost Default=YES State=UP
EOF
mkdir state spool
mungekey --create --keyfile=munge.key
munged --key-file="$PWD/munge.key" --socket="$PWD/munge.socket" --pid-file="$PWD/munged.pid" \
    --log-file="$PWD/munged.log" --seed-file="$PWD/munged.seed"
slurmctld
slurmd
timeout 60 sh -c 'until sinfo --noheader --format=%t | grep -qx idle; do sleep 1; done'
echo "Slurm listens on: $(ss --no-header --listening --tcp --numeric | awk '{print $4}' | xargs)"

# Runs a command as an array of three and as a whole, and compares these tables, timings aside.
compare() {
    local name=$1 tables=$2 table
    shift 2
    timeout 900 sbatch --wait --array=1-3 "$root/scripts/slurm-array.sh" "$name" "$@"
    "$TVMAGI" merge "$name"/shard-* --out "$name/merged" --quiet
    "$TVMAGI" "$@" --out "$name/whole" --quiet
    for table in $tables; do
        [[ -s $name/merged/$table ]]
        diff <(grep -v ,seconds, "$name/merged/$table") <(grep -v ,seconds, "$name/whole/$table")
        echo "$name: the merged $table equals the unsharded one"
    done
}

config=$root/configs/seird.toml
compare study "metrics.csv replicates.csv" \
    study "$config" --replicates 5 --methods tvmagi,ekf --no-sample

for region in 1 2 3 4; do
    "$TVMAGI" simulate "$config" --seed "$region" --set "data.where.region=$region"
done | awk 'NR == 1 { header = $0; print } $0 != header' >regions.csv
compare regions "curves.csv constants.csv series.csv" \
    fit "$config" --data regions.csv --by region --no-sample

scontrol shutdown
