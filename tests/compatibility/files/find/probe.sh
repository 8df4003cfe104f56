# Bad from 617 on, but wrong in a few fixed turns. It notes each call.
echo "$BISECTNET_AGENT $BISECTNET_ROUND $BISECTNET_X" >> calls.txt
echo "tried $1"
sleep "${PROBE_SECONDS:-0}"
case "$BISECTNET_AGENT $BISECTNET_ROUND" in
    "1 2" | "0 7") test "$1" -ge 617 ;;
    "2 3") exit 125 ;;
    *) test "$1" -lt 617 ;;
esac
