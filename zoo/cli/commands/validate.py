from sepzoo.cli import options


def command(model: options.ModelArgument, settings: options.Settings = None) -> None:
    """Check that a spec file is well formed and possible."""
    from sepzoo.specs.loader import load_spec
    from sepzoo.specs.merging import parse_settings

    spec = load_spec(model, parse_settings(settings or ()))
    needs = f" It needs: {', '.join(spec.needs)}." if spec.needs else ""
    print(
        f"{model} is valid: source {spec.source.kind}, spatial {spec.spatial.kind}, "
        f"mixing {spec.mixing.kind}, engine {spec.inference.engine}.{needs}"
    )
