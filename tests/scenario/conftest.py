import pytest

from swarmlqg.agents.errors import InputError
from swarmlqg.launch.scenario import load


@pytest.fixture
def read(tmp_path):
    """Load text or bytes as a file of this name."""

    def read(content, name="s.yaml", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return load(tmp_path / name, **options)

    return read


@pytest.fixture
def refusal(read, tmp_path):
    """The message with which a file is refused, without the folder."""

    def refusal(content, name="s.yaml", **options):
        with pytest.raises(InputError) as caught:
            read(content, name, **options)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return refusal


@pytest.fixture
def read_as(read, tmp_path):
    """Load one key of a two-state agent, written as `value`, or as a file m.csv that holds `text`."""

    def read_as(key, value="{file: m.csv}", text=None):
        if text is not None:
            (tmp_path / "m.csv").write_text(text, encoding="utf-8")
        keys = {"A": "[[-1, 0], [0, -1]]", "B": "[0, 1]", "C": "[1, 0]", "W": 1, "V": 1, key: value}
        lines = "".join(f"    {name}: {written}\n" for name, written in keys.items())
        problem = read(f"cost: {{Q: 1, R: 1}}\nagents:\n  a:\n{lines}")
        return getattr(problem.agents[0], key).tolist(), " | ".join(problem.notes)

    return read_as
