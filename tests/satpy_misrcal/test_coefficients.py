from pathlib import Path

import pytest

from satpy_misrcal import InputError, load_coefficients, whole_output

EXAMPLE = Path(__file__).parents[2] / "etc" / "coefficients.toml"


def test_a_file_overrides_only_what_it_names():
    chosen = load_coefficients(EXAMPLE)
    own, other = chosen.channel("Df", "nir"), chosen.channel("An", "nir")
    assert (own.gain, own.ghost.blur.amplitude, own.ghost.blur.radius) == (1.01, 0.04, 85)
    assert (other.gain, other.ghost.blur.amplitude, other.ghost.background) == (1, 0.0375, (0.8, 1, 0.8))
    assert (chosen.provisional("Df", "nir"), chosen.provisional("An", "nir")) == ((), ("gain",))
    assert chosen.digest != load_coefficients().digest


def test_a_saved_set_loads_the_same(tmp_path):
    load_coefficients(EXAMPLE).save(tmp_path / "copy.toml")
    assert load_coefficients(tmp_path / "copy.toml").digest == load_coefficients(EXAMPLE).digest


@pytest.mark.filterwarnings("ignore:.*read as Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_encoding_reads_like_a_clean_file(tmp_path, encoding, newline):
    (path := tmp_path / "c.toml").write_bytes(
        EXAMPLE.read_text().replace("mine", "été").replace("\n", newline).encode(encoding)
    )
    assert (load_coefficients(path).name, load_coefficients(path).digest) == ("été", load_coefficients(EXAMPLE).digest)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("ghost.blurr.radius = 3", r'"ghost.blurr".*"blur"'),
        ("channels.Df_nir.ghost.blur.amplitud = 0.1", r'"channels.Df_nir.ghost.blur.amplitud".*"amplitude"'),
        ("channels.DF_NIR.gain = 1", r'"channels.DF_NIR".*"Df_nir"'),
        ('ghost.blur.radius = "wide"', r'"ghost.blur.radius".*integer'),
        ("ghost.blur.radius = 400", r'"ghost.blur.radius".*375'),
        ("gain = true", r'"gain".*number'),
        ("gain = nan", r'"gain".*finite'),
        ("channels = 3", r'"channels"'),
        ("trend.last_orbit = 10", "after first_orbit"),
        ("format_version = 3", "Upgrade"),
        ('format_version = "1"', "should be 1"),
        (" ", "is empty"),
        ("gain = 1,01", "not valid TOML.*line 1"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_nearest_valid_one(tmp_path, text, message):
    (path := tmp_path / "bad.toml").write_text(text)
    with pytest.raises(InputError, match=f"bad.toml.*{message}"):
        load_coefficients(path)


def test_a_guessed_code_page_is_warned_of(tmp_path):
    (tmp_path / "c.toml").write_bytes('name = "Байкал"'.encode("cp1251"))
    with pytest.warns(UserWarning, match="c.toml is not UTF-8"):
        load_coefficients(tmp_path / "c.toml")


def test_a_failed_write_leaves_the_old_output_and_no_new_folder(tmp_path):
    (old := tmp_path / "out.txt").write_text("old")
    for target in (old, tmp_path / "new" / "out.txt"):
        with pytest.raises(KeyboardInterrupt), whole_output(target) as draft:
            draft.write_text("half")
            raise KeyboardInterrupt
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
