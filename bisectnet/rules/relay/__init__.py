"""The rule that passes on the answers themselves, and its bookkeeping."""
