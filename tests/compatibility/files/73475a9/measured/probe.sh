echo "$BISECTNET_AGENT $BISECTNET_ROUND $1" >> calls.txt
echo $((1000 + 100 * ($1 >= 617) + ($1 * 7 + BISECTNET_ROUND * 13) % 11))
