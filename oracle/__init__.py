"""The answering service and its sources of answers."""
