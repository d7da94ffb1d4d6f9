import ntpath
from types import SimpleNamespace

from landclass.io import files


def test_a_path_on_another_drive_of_windows_is_given_whole(monkeypatch):
    monkeypatch.setattr(files, "os", SimpleNamespace(path=ntpath))
    assert files.path_from(r"C:\reports", r"C:\maps\a.tif") == r"..\maps\a.tif"
    assert files.path_from(r"C:\reports", r"D:\maps\a.tif") == r"D:\maps\a.tif"
