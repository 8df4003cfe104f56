"""Control runs: questions that are asked because a rival account of the answers still has weight.

    The rival says                            Its control is                   If it is shown
    everything has failed since some test     where the test passed before     stop
    an end of the range is on the wrong side  that end                         stop
    there is a second change                  beside the result, or the end    search for it too
    a measured number ignores the value       each side of the result          go on asking
    tests give other answers alone, or now    each side of the result, alone   go on from those only

Each rival has odds against the result. A search cannot end while any of them lies between being
ruled out and being shown. Most are weighed once the result is nearly sure, so that their controls
do the search's last work as well. `agenda.py` decides what is due.
"""
