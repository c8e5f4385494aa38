import json


def command() -> None:
    """Print the JSON Schema of spec files, for editors."""
    from sepzoo.specs.json_schema import json_schema

    print(json.dumps(json_schema(), indent=1))
