import pytest

from core.readers import opening


def test_a_file_can_be_written_renamed_and_deleted_while_it_is_read(tmp_path):
    (path := tmp_path / "Messung µτ.txt").write_bytes(b"one\r\n\x1a")
    with opening.shared(path) as stream:
        with path.open("ab") as writer:
            writer.write(b"two")
        path.rename(tmp_path / "renamed")
        (tmp_path / "renamed").unlink()
        assert stream.read() == b"one\r\n\x1atwo"


def test_a_missing_file_is_the_usual_error(tmp_path):
    with pytest.raises(FileNotFoundError):
        opening.head(tmp_path / "absent", 8)
