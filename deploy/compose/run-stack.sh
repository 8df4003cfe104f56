#!/bin/sh
# Deploys the Swarm stack beside this file, under the name $1 or else "bisectnet", and shows the
# coordinator's output. When the run ends it copies the results here, removes the stack, and exits
# with the run's code. Run it on a manager, with BISECTNET_IMAGE naming the image that you pushed.
set -eu
cd "$(dirname "$0")"
stack=${1:-bisectnet}
: "${BISECTNET_IMAGE:?name the image that you built from image/ and pushed}"

if docker stack ls --format '{{.Name}}' | grep -qxF "$stack"; then
    echo "error: a stack named $stack exists; pass another name, or run: docker stack rm $stack" >&2
    exit 2
fi

# A volume belongs to one node, so the roles that write to it stay on this one.
BISECTNET_PLACEMENT="node.id == $(docker info --format '{{.Swarm.NodeID}}')"
: "${BISECTNET_RESULTS:=$stack-$(date +%Y%m%d-%H%M%S)-$$}"
export BISECTNET_PLACEMENT BISECTNET_RESULTS
echo "The results go to the volume $BISECTNET_RESULTS. To continue this run if it is stopped," \
    "run this script again with BISECTNET_RESULTS=$BISECTNET_RESULTS." >&2

# Swarm removes a stack in the background, and its name cannot be used again until that is done.
remove() {
    docker stack rm "$stack" >&2
    tries=60
    while [ $((tries -= 1)) -gt 0 ] && docker network inspect "${stack}_default" >/dev/null 2>&1; do
        sleep 1
    done
}

trap remove EXIT
trap 'exit 130' INT
# When a terminal closes or the machine shuts down, the run goes on in the stack.
trap 'trap - EXIT; exit 129' HUP
trap 'trap - EXIT; exit 143' TERM
docker stack deploy --with-registry-auth --compose-file docker-compose.yml "$stack" >&2

service=${stack}_coordinator
latest() { docker service ps --quiet "$service" | head -n 1; }
about() { docker inspect --type task --format "$2" "$1"; }

# Swarm starts a coordinator that was killed again, as a new task, after five seconds.
shown='' quiet=0
while [ "$quiet" -lt 20 ]; do
    task=$(latest)
    container=''
    [ -z "$task" ] || container=$(about "$task" '{{with .Status.ContainerStatus}}{{.ContainerID}}{{end}}')
    if [ -n "$container" ] && [ "$container" != "$shown" ] &&
        [ "$(docker inspect --format '{{.State.Status}}' "$container")" != created ]; then
        shown=$container quiet=0
        docker logs --follow "$container" &
        if [ "$(docker wait "$container")" = 0 ]; then
            wait
            mkdir -p "results/$BISECTNET_RESULTS"
            docker cp "$container:/results/." "results/$BISECTNET_RESULTS"
            echo "The results are in $PWD/results/$BISECTNET_RESULTS." >&2
            exit "$(cat "results/$BISECTNET_RESULTS/exit-code")"
        fi
    elif [ -n "$task" ] && [ "$(about "$task" '{{.DesiredState}}')" = shutdown ]; then
        quiet=$((quiet + 1))
    fi
    sleep 1
done
docker service ps --no-trunc "$service" >&2
echo "error: the coordinator did not finish, and Swarm has stopped starting it; see above" >&2
exit 1
