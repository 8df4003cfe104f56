while :; do printf "a,10.0\nb,8.944\nc,4.0\nd,6.0\n" || exit; sleep 0.05; done
