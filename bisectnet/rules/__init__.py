"""How an agent learns from its own answers and its neighbours' messages."""
