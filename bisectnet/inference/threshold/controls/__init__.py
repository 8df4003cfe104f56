"""Control runs: questions that test a rival, which is an alternative hypothesis to the result.

Each rival has a likelihood ratio against the result. As in a sequential probability ratio test
(Wald 1945), a search cannot end while any lies between being ruled out and being shown. Most are
weighed once the result is nearly sure, so that their controls do the search's last work as well.
`agenda.py` decides what is due, and docs/how-it-works/inference.md lists the rivals.
"""
