"""HDF5 itself reads back the chunks that a task made without it."""

import h5py
import numpy as np
import pytest
from abortsafe.catalogs.store.checksums import array_checksum
from abortsafe.catalogs.store.hdf5_chunks import pack_block, unpack_block


@pytest.mark.parametrize("dtype", ["<f8", ">f8", "f4", "i8", "u1", "?"])
@pytest.mark.parametrize("rows", [5, 3], ids=["whole", "last and short"])
def test_hdf5_reads_a_packed_chunk(dtype, rows, tmp_path):
    values = np.random.default_rng(0).uniform(0, 200, (rows, 7, 4)).astype(dtype)[..., ::2]
    entries, chunks = unpack_block(pack_block({"empty": values[:, :0], "values": values}, 5))
    assert list(chunks) == ["values"]
    assert entries["empty"][0] == [rows, 0, 2]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        shape, stored_dtype, checksum = entries["values"]
        array = file.create_dataset(
            "a", (5 + rows, *shape[1:]), stored_dtype, chunks=(5, 7, 2), compression="gzip", shuffle=True
        )
        array.id.write_direct_chunk((5, 0, 0), chunks["values"])
        np.testing.assert_array_equal(array[5:], values)
        assert array_checksum(array[5:]) == checksum
