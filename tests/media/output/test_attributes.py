import ctypes
import errno
import os
from types import SimpleNamespace

import pytest

from mvpenc.media.output import attributes
from mvpenc.media.output.ownership import is_ours, mark, must_stay
from tests.media.made_files import put

ARGUMENTS = ctypes.c_char_p, ctypes.c_char_p, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_uint32, ctypes.c_int


def pretend(monkeypatch, platform):
    monkeypatch.delattr(os, "setxattr", raising=False)
    monkeypatch.delattr(os, "getxattr", raising=False)
    monkeypatch.setattr(attributes, "sys", SimpleNamespace(platform=platform))


@pytest.fixture
def macos(monkeypatch):
    """C functions with the signatures of macOS's, which keep the attributes in a dict."""
    kept = {}

    @ctypes.CFUNCTYPE(ctypes.c_int, *ARGUMENTS)
    def setxattr(path, name, value, size, position, options):
        kept[os.path.realpath(path), name] = ctypes.string_at(value, size)[position:]
        return 0

    @ctypes.CFUNCTYPE(ctypes.c_ssize_t, *ARGUMENTS)
    def getxattr(path, name, value, size, position, options):
        found = kept.get((path if options & 1 else os.path.realpath(path), name))
        if found is None or len(found) > size:
            ctypes.set_errno(errno.ENODATA)
            return -1
        ctypes.memmove(value, found[position:], len(found))
        return len(found)

    def as_exported(function):
        """A library's functions come with no argument types."""
        return ctypes.CDLL(None)._FuncPtr(ctypes.cast(function, ctypes.c_void_p).value)

    library = SimpleNamespace(setxattr=as_exported(setxattr), getxattr=as_exported(getxattr), own=(setxattr, getxattr))
    pretend(monkeypatch, "darwin")
    monkeypatch.setattr(attributes, "_c_library", lambda: library)


def test_on_macos_a_marked_file_is_ours_until_it_changes(macos, tmp_path):
    path = put(tmp_path / "vue é.y4m", "pictures")
    assert not is_ours(path)
    mark(path)
    assert is_ours(path)
    put(path, "other pictures")
    assert not is_ours(path)


def test_on_macos_a_link_to_a_marked_file_is_not_ours(macos, tmp_path):
    mark(path := put(tmp_path / "a.y4m", "pictures"))
    (tmp_path / "link").symlink_to(path)
    assert not is_ours(tmp_path / "link")


def test_without_attributes_every_file_stays(monkeypatch, tmp_path):
    pretend(monkeypatch, "freebsd14")
    mark(path := put(tmp_path / "a.y4m", "pictures"))
    assert must_stay(path)
