"""The numbers that ITU-T H.273 gives to colour primaries, transfer functions and matrices. The names are ffmpeg's."""

from collections.abc import Mapping

from mvpenc.clip import Matrix

_UNSPECIFIED = 2
PRIMARIES = {1: "bt709", 4: "bt470m", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 8: "film", 9: "bt2020"}
PRIMARIES |= {10: "smpte428", 11: "smpte431", 12: "smpte432", 22: "ebu3213"}
TRANSFERS = {1: "bt709", 4: "bt470m", 5: "bt470bg", 6: "smpte170m", 7: "smpte240m", 8: "linear", 9: "log100"}
TRANSFERS |= {10: "log316", 11: "iec61966-2-4", 12: "bt1361e", 13: "iec61966-2-1", 14: "bt2020-10", 15: "bt2020-12"}
TRANSFERS |= {16: "smpte2084", 17: "smpte428", 18: "arib-std-b67"}
MATRICES: dict[int, Matrix] = {1: "bt709", 4: "fcc", 6: "bt601", 5: "bt601", 7: "smpte240m", 8: "ycgco"}
MATRICES |= {9: "bt2020", 10: "bt2020c", 14: "ictcp"}


def code_of(name: str, names: Mapping[int, str]) -> int:
    return next((code for code, each in names.items() if each == name), _UNSPECIFIED)
