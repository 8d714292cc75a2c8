"""Copy a finished catalog to an object store, under the same claim and pointer as a build."""

from collections.abc import Callable
from importlib.metadata import version
from uuid import uuid4

from ...base import InputError
from ...catalogs import StoredArrays
from ...catalogs.buckets.addresses import Address, Place, locate, naming_store_faults
from ...catalogs.store.containers import open_store
from ...catalogs.store.writer import fill_store
from .ownership import Owner
from .pointer import Claim, check_address


class _Copier(Owner):
    """A copy leaves no receipts, so nothing resumes from it and the next build or copy clears it away."""

    def describe(self, other: Owner) -> str:
        return "whose work a copy would discard; finish that build, or choose another address"


def upload_catalog(
    catalog: StoredArrays, address: str | Place, progress: Callable[[int, int], None] | None = None
) -> None:
    """Copy any kind of catalog to an address such as "s3://bucket/name.zarr", with the same checksums.

    An old catalog there stays until the new one is whole. `progress(done, total)` is told of each block.
    """
    place = locate(address)
    if not isinstance(place, Address) or place.suffix.lower() != ".zarr":
        raise InputError(f"{place}: a copy on an object store needs an address like s3://BUCKET/NAME.zarr")
    check_address(place, sweep=False)
    claim = Claim(place, _Copier(version("abortsafe"), uuid4().hex), restart=False)
    layout = catalog.layout._replace(version=catalog.version)
    sizes = catalog.rows, catalog.block_rows, catalog.by_block
    with (
        naming_store_faults(place),
        fill_store(open_store(place / claim.catalog, "zarr", "w"), layout, catalog.header, *sizes) as writer,
    ):
        writer.put_fixed(catalog.fixed)
        for block in range(catalog.blocks):
            claim.check()
            writer.put_block(block, catalog.block(block))
            if progress:
                progress(block + 1, catalog.blocks)
    claim.commit()
