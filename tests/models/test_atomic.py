import io
import sys

import pytest

from timbrel_models.atomic import atomic_write


def test_an_interrupted_write_leaves_only_the_old_file(tmp_path):
    path = tmp_path / "take"
    path.write_bytes(b"old")
    with pytest.raises(KeyboardInterrupt), atomic_write(path) as file:
        file.write(b"new")
        raise KeyboardInterrupt
    assert [item.read_bytes() for item in tmp_path.iterdir()] == [b"old"]


def test_the_caller_may_close_the_file(tmp_path):
    with atomic_write(tmp_path / "take") as file, io.TextIOWrapper(file, "utf-8") as text:
        text.write("new")
    assert (tmp_path / "take").read_text() == "new"


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX links and modes")
def test_links_and_permissions_survive(tmp_path):
    real, link = tmp_path / "real", tmp_path / "link"
    real.touch(0o600)
    link.symlink_to(real)
    with atomic_write(link) as file:
        file.write(b"new")
    assert link.is_symlink()
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (b"new", 0o600)


def test_an_error_names_the_path_that_was_asked_for(tmp_path):
    path = tmp_path / "absent" / "take"
    with pytest.raises(FileNotFoundError) as caught, atomic_write(path):
        pass
    assert caught.value.filename == str(path)
