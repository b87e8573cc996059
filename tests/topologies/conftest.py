import pytest

from pace6.topologies import InputError, ReadOptions, read_topology


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes from a file with no suffix, so that only the content can count."""

    def read(content, **options):
        file = tmp_path / "network"
        file.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_topology(file, ReadOptions(**options))

    return read


@pytest.fixture
def refusal(read):
    """The message that refuses this content: one line, which names the file."""

    def refusal(content, **options):
        with pytest.raises(InputError, match=r"\A[^\n]*network[^\n]*\Z") as error:
            read(content, **options)
        return str(error.value)

    return refusal
