import re
import tomllib

import pytest

from sepzoo import SpecError, catalog_names, load_spec
from sepzoo.specs.base import Request
from sepzoo.specs.expressions import evaluate
from sepzoo.specs.merging import parse_settings


@pytest.fixture
def write(tmp_path):
    def write(text, name="mine.toml", encoding="utf-8"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(text.encode(encoding))
        return tmp_path / name

    return write


@pytest.mark.parametrize("name", catalog_names())
def test_a_catalog_model_is_described_and_survives_printing(name):
    spec = load_spec(name)
    assert spec.name == name and spec.summary and spec.advice
    assert load_spec(tomllib.loads(spec.to_toml())).to_dict() == spec.to_dict()


def test_extends_states_only_what_differs(write):
    write('extends = "mnmf"\n[source]\nn_bases = 3', "lib/base.toml")
    spec = load_spec(write('extends = "lib/base.toml"\n[transform]\nwindow_ms = 20'))
    assert (spec.name, spec.source.kind, spec.source.n_bases) == ("mine", "nmf", 3)
    assert spec.transform.window_ms == 20 and spec.inference == load_spec("mnmf").inference


def test_a_new_kind_keeps_the_keys_that_it_shares():
    assert load_spec("mnmf", {"source.n_bases": 5, "source.kind": "ntf"}).source.n_bases == 5
    assert load_spec("mnmf", {"source.kind": "free"}).source.kind == "free"


def test_settings_reach_priors_starts_and_nested_stages():
    words = [
        "source.basis={dist='gamma', rate='n_bases'}",
        "source.basis.shape=2",
        "inference.start=activity",
    ]
    spec = load_spec("mnmf", parse_settings([*words, "inference.start.iterations=3"]))
    assert (spec.source.basis.shape, spec.source.basis.rate) == (2, "n_bases")
    assert spec.inference.start[0].iterations == 3
    spec = load_spec(
        "mnmf", {"inference.start": ["delays", "iva"], "inference.start.2.transform.window_ms": 8}
    )
    assert spec.inference.start[1].transform.window_ms == 8


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[source]\nn_base = 3", "source.n_base: unknown key. Did you mean 'n_bases'?"),
        ("[sourse]\nn_bases = 3", "sourse: unknown key. Did you mean 'source'?"),
        ("[spatial]\nkind = 'fullrank'", "spatial.kind: unknown kind 'fullrank'. Did you mean 'full-rank'?"),
        ("[source]\nn_bases = 0", "source.n_bases: input should be greater than or equal to 1, not 0"),
        ("[source]\nn_bases = 1000000", "source.n_bases: input should be less than or equal to 4096"),
        ("[source]\nn_bases = true", "source.n_bases: input should be a valid integer"),
        ("[transform]\nwindow_ms = nan", "transform.window_ms: input should be"),
        ("[transform]\nhop_ms = 500", "transform.hop_ms: a window of 128 ms takes a hop from 4 to 64 ms"),
        (
            "[source]\nbasis = {dist = 'gama'}",
            "source.basis.dist: unknown dist 'gama'. Did you mean 'gamma'?",
        ),
        ("[source]\nbasis = 'inverse-wishart'", "source.basis: 'inverse-wishart' cannot be the prior"),
        ("[source]\nbasis = {dist = 'gamma', rate = 'n_base'}", "Did you mean 'n_bases'?"),
        ("[source]\nbasis = {dist = 'gamma', rate = 'exit()'}", "source.basis.rate: use only numbers"),
        ("[source]\nbasis = {dist = 'gamma', shape = 0.5}", "has no maximum"),
        (
            "[inference]\nstart = 'delay'",
            "inference.start: 'delay' is not a start, a model or a file. Did you",
        ),
        ("[mixing]\nkind = 'sparse'", "Engines that would work: em"),
        ("[mixing]\nkind = 'demixing'", "spatial 'full-rank' does not work under mixing 'demixing'"),
        ("[inference]\nalign = true", "ties frequencies together"),
        ("[source", "not valid TOML"),
    ],
)
def test_errors_give_the_file_the_key_and_the_remedy(write, text, message):
    file = write(f'extends = "mnmf"\n{text}')
    with pytest.raises(SpecError, match=re.escape(message)) as caught:
        load_spec(file)
    assert str(caught.value).startswith(str(file))


def test_an_error_in_an_extended_file_names_that_file(write):
    base = write('extends = "mnmf"\n[source]\nn_base = 3', "base.toml")
    with pytest.raises(SpecError, match=re.escape(f"{base}: source.n_base")):
        load_spec(write('extends = "base.toml"'))


def test_an_unknown_model_gets_the_nearest():
    with pytest.raises(SpecError, match="Did you mean 'ilrma'"):
        load_spec("ilmra")


@pytest.mark.parametrize("link", ['extends = "{}"', 'extends = "mnmf"\n[inference]\nstart = "{}"'])
def test_a_cycle_is_an_error(write, link):
    write(link.format("mine.toml"), "other.toml")
    with pytest.raises(SpecError, match=re.escape("mine.toml -> other.toml -> mine.toml")):
        load_spec(write(link.format("other.toml")))


def test_size_and_nesting_are_limited(write):
    with pytest.raises(SpecError, match="at most 1 MiB"):
        load_spec(write("#" * (2 << 20)))
    with pytest.raises(SpecError, match="nest too deeply"):
        load_spec(write("name = " + "[" * 5000 + "]" * 5000))
    for level in range(40):
        file = write(f'extends = "{f"{level - 1}.toml" if level else "mnmf"}"', f"{level}.toml")
    with pytest.raises(SpecError, match="nest at most"):
        load_spec(file)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be"])
def test_a_spec_saved_on_windows_reads_the_same(write, encoding):
    assert (
        load_spec(write('extends = "mnmf"\r\nsummary = "Févotte"\r\n', encoding=encoding)).summary
        == "Févotte"
    )


def test_paths_are_relative_to_the_spec(write, tmp_path):
    spec = load_spec(write('extends = "mnmf"\n[source]\ntemplates = ["a.wav", "b.wav"]', "lib/mine.toml"))
    assert spec.source.templates[0] == str(tmp_path.resolve() / "lib" / "a.wav")


def test_expressions_follow_the_sizes():
    assert evaluate("(n_sources + 1) * n_bases / 2", {"source": 3, "basis_index": 5}) == 10
    with pytest.raises(SpecError, match="must be a positive number"):
        evaluate("n_sources - 3", {"source": 3})


@pytest.mark.parametrize(
    ("channels", "has_filters", "name"),
    [(4, False, "default"), (1, False, "is-nmf"), (1, True, "student-t-nmf")],
)
def test_the_default_adapts_to_the_request(channels, has_filters, name):
    request = Request(2, channels, channels, 16000, 5.0, has_filters=has_filters)
    assert load_spec("default").choose(request).name == name
