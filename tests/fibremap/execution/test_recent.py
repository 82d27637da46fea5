import pickle

import numpy as np
import pytest

from fibremap.errors import Lost
from fibremap.execution.recent import Recent
from fibremap.execution.scratch import Scratch
from fibremap.store.files import remove
from ingestion.files.location import Location


@pytest.mark.parametrize("room", [0, 2**15, 2**24])
def test_what_is_read_is_what_was_last_written_whatever_is_kept_and_whoever_changes_a_copy(tmp_path, room):
    scratch, rng = Scratch(Location.of(tmp_path), Recent(room)), np.random.default_rng(0)
    array, tables = scratch.array("a", (2, 50, 60), (2, 8, 16), "float32"), scratch.table_list("t")
    for _ in range(2):
        values = rng.random((2, 50, 60), np.float32)
        given = values.copy()
        array[:], tables[0] = given, given[0, :3]
        given[:] = array[:][:] = tables[0][:][:] = -1
        for reader, table in ((array, tables), pickle.loads(pickle.dumps((array, tables)))):
            np.testing.assert_array_equal(reader[1, 5:47, 3:], values[1, 5:47, 3:])
            np.testing.assert_array_equal(table[0][1:], values[0, 1:3])
    del tables[0]
    with pytest.raises(Lost):
        tables[0]


def test_only_the_latest_are_kept_and_none_go_to_another_process(tmp_path):
    tables = Scratch(Location.of(tmp_path / "work"), Recent(2**16)).table_list("t")
    for number in range(100):
        tables[number] = np.full(256, number)
    remove(Location.of(tmp_path / "work"))
    assert tables[99][:1] == 99
    for reader, number in ((tables, 60), (pickle.loads(pickle.dumps(tables)), 99)):
        with pytest.raises(Lost):
            reader[number]
