"""The command that prints the scenario's JSON Schema."""


def schema() -> None:
    """Print the JSON Schema of a scenario, for your editor.

    Save it beside your scenario, and make `#:schema ./scenario.schema.json` the scenario's first
    line. An editor with Taplo or Even Better TOML then completes, explains and checks the keys.
    """
    from bisectnet.scenario.schema import schema_text

    print(schema_text(), end="")
