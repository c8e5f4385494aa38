import json

from sepzoo.cli import options


def command(as_json: options.Json = False) -> None:
    """List the models in the catalog."""
    from sepzoo.cli.tables import print_table
    from sepzoo.specs.loader import catalog_names, load_spec

    specs = [load_spec(name) for name in catalog_names()]
    if as_json:
        facts = ("name", "needs", "summary", "reference")
        models = [
            {key: getattr(spec, key) for key in facts} | {"engine": spec.inference.engine} for spec in specs
        ]
        print(json.dumps(models, indent=2))
    else:
        rows = [(spec.name, spec.inference.engine, ", ".join(spec.needs), spec.summary) for spec in specs]
        print_table(("name", "engine", "needs", "summary"), rows)
