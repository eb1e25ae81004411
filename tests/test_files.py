import os

import pytest

from bassframe import BassframeError, load
from bassframe.files import write_atomically
from support.flat import flat_model


def test_a_failed_write_leaves_the_old_file_and_no_scrap(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    target = tmp_path / "model.json"
    target.write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(BassframeError, match="No space left"):
        write_atomically(target, "new")
    assert target.read_text() == "old"
    assert list(tmp_path.iterdir()) == [target]


def test_a_link_and_the_permissions_survive(tmp_path):
    target, link = tmp_path / "model.json", tmp_path / "latest.json"
    target.write_text("old")
    target.chmod(0o640)
    link.symlink_to(target)
    write_atomically(link, "new")
    assert link.is_symlink()
    assert (target.read_text(), target.stat().st_mode & 0o777) == ("new", 0o640)


def test_a_missing_folder_is_named(tmp_path):
    with pytest.raises(BassframeError, match="nowhere"):
        write_atomically(tmp_path / "nowhere" / "model.json", "text")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() != 0, reason="only root can give files away")
def test_the_owner_survives(tmp_path):
    target = tmp_path / "model.json"
    target.write_text("old")
    os.chown(target, 1234, 5678)
    write_atomically(target, "new")
    assert (target.read_text(), target.stat().st_uid, target.stat().st_gid) == ("new", 1234, 5678)


def test_a_file_is_saved_where_its_owner_cannot_be_kept(tmp_path, monkeypatch):
    def refuse(*_):
        raise PermissionError(1, "Operation not permitted")

    target = tmp_path / "model.json"
    target.write_text("old")
    monkeypatch.setattr(os, "chown", refuse, raising=False)
    write_atomically(target, "new")
    assert target.read_text() == "new"


@pytest.mark.parametrize("name", ["a", "a/model.json"])
def test_a_loop_of_links_is_named(tmp_path, name):
    (tmp_path / "a").symlink_to("b")
    (tmp_path / "b").symlink_to("a")
    with pytest.raises(BassframeError, match="links form a loop"):
        write_atomically(tmp_path / name, "text")


@pytest.mark.parametrize("path", ["a\0b", "\ud800", None])
def test_what_cannot_name_a_file_is_refused(path, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(BassframeError, match=r"Cannot write|path is needed"):
        write_atomically(path, "text")


def test_a_tilde_is_the_home_folder(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    flat_model().save("~/model.json")
    assert load(tmp_path / "model.json").spot == flat_model().spot


def test_text_that_utf8_cannot_hold_is_spelt_out(tmp_path):
    write_atomically(tmp_path / "page.html", "é caf\udce9")
    assert (tmp_path / "page.html").read_text("utf-8") == r"é caf\udce9"


@pytest.mark.skipif(os.name != "posix", reason="needs /dev/fd")
@pytest.mark.parametrize("mode", ["w", "a"])
def test_an_open_stream_is_continued(tmp_path, mode):
    with (tmp_path / "log").open(mode) as log:
        print("before", file=log, flush=True)
        write_atomically(f"/dev/fd/{log.fileno()}", "result\n")
        print("after", file=log)
    assert (tmp_path / "log").read_text() == "before\nresult\nafter\n"
