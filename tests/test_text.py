"""A word that a message suggests reaches the program as it was meant."""

import json
import shlex
import shutil
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from landclass.text import shell_word
from tests.systems import IS_WINDOWS, not_on_windows


def test_only_words_that_need_quotes_get_them():
    assert shell_word("1=water,2=land") == "1=water,2=land"
    assert shell_word("Cleared land=land") == '"Cleared land=land"'
    assert shell_word(r"C:\My maps\a.tif") == r'"C:\My maps\a.tif"'


@not_on_windows("these are the rules of a POSIX shell")
@given(st.text("ab é=,\\\"'$`!*;&(~#"))
def test_any_text_stays_one_word(text):
    assert shlex.split(shell_word(text), comments=True) == [text]


@not_on_windows("words are quoted for cmd there")
@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_bash_expands_nothing():
    words = ["a b", "$HOME", "`pwd`", "*", "~", "it's", 'say "no"', "a\\", "R&D (old)", ""]
    command = "printf '%s\\n' " + " ".join(map(shell_word, words))
    assert subprocess.check_output(["bash", "-c", command], text=True).splitlines() == words


@pytest.mark.skipif(not IS_WINDOWS, reason="words are quoted for a POSIX shell here")
def test_a_windows_program_gets_each_word_whole():
    words = ["a b", "it's", 'say "no"', "a\\", "C:\\My maps\\", "R&D (old)", ""]
    echo = [sys.executable, "-c", "import json, sys; print(json.dumps(sys.argv[1:]))"]
    assert json.loads(subprocess.check_output(" ".join(map(shell_word, [*echo, *words])))) == words
