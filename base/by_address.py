"""Pass a large named tuple between compiled functions as one address.

Numba passes a tuple of arrays word by word, hundreds of them at each call, which is slow to run and slower to
compile. All here is Numba's public interface for extensions.
"""

from typing import Any, Protocol, TypeVar, cast

from numba.core import cgutils, types
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AttributeTemplate
from numba.extending import infer_getattr, intrinsic, lower_getattr_generic, models, register_model

T = TypeVar("T")


class _Address(types.Type):
    def __init__(self, fields: Any) -> None:
        self.fields = fields
        super().__init__(f"Address({fields})")

    @property
    def key(self) -> Any:
        return self.fields


@register_model(_Address)
class _AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, address: _Address) -> None:
        super().__init__(manager, address, manager.lookup(address.fields).get_value_type().as_pointer())


@infer_getattr
class _FieldType(AttributeTemplate):
    key = _Address

    def generic_resolve(self, address: _Address, name: str) -> Any:
        names = address.fields.fields
        return address.fields[names.index(name)] if name in names else None


@lower_getattr_generic(_Address)
def _field(context: Any, builder: Any, address: _Address, pointer: Any, name: str) -> Any:
    at = address.fields.fields.index(name)
    value = builder.load(cgutils.gep_inbounds(builder, pointer, 0, at))
    return impl_ret_borrowed(context, builder, address.fields[at], value)


def _take_address(_: Any, fields: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return cgutils.alloca_once_value(builder, arguments[0])

    return _Address(fields)(fields), generate


class _ByAddress(Protocol):
    def __call__(self, fields: T, /) -> T: ...


by_address = cast(_ByAddress, intrinsic(_take_address))
"""Return a kernel's argument as an address, with the same fields. It lasts until the kernel returns."""
