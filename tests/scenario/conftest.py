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
