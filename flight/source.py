"""The text of the C files. Users' names enter only as escaped string literals."""

import json
import re
import zlib
from collections.abc import Iterator, Mapping, Sequence
from importlib.resources import files
from string import Template

import numpy as np

from ..base import InputError
from ..online.proof import kernel, packed
from ..online.proof.packing.axes import Axis
from .cases import CASE_COLUMNS
from .contents import FASTEST_MPS
from .image import MAGIC, VERSION, describe
from .software import CAPACITIES, Software
from .translate.kinds import BOOL, INT, View
from .translate.layout import INDENT, wrap
from .translate.sources import source_of

_BY_HAND = (
    "lookup.c",
    "arithmetic.inc",
    "image.inc",
    "phase.inc",
    "query.inc",
    "answer.inc",
    "self_test.inc",
)
_DO_NOT_EDIT = "/* Written by `abortsafe export --format c`. Do not edit: export again. */\n\n"
_CONSTANTS = {
    kernel: "SAFE UNDECIDED UNSAFE DRIFT NO_ABORT OUT_OF_RANGE TOO_CLOSE NO_DRIFT ERROR_GROWS TOO_RISKY "
    "NO_ATTITUDE NO_FUEL CANNOT_DRIFT NO_HOLD NO_FUEL_TO_HOLD NO_PULSES",
    packed: " ".join(name for name in vars(packed) if name.isupper() and type(vars(packed)[name]) is int),
}
_WORDS_A_LINE = 5


def code_files(software: Software) -> dict[str, str]:
    """Return the files that depend on no catalog, by the part of their names after the prefix."""
    declarations = software.declarations
    also = [
        source_of(module.__name__).constant(name)
        for module, names in _CONSTANTS.items()
        for name in names.split()
    ]
    proofs = {f"{name}.inc": _DO_NOT_EDIT + text for name, text in software.program.files(also).items()}
    found = {name: _template(name) for name in _BY_HAND}
    first = "packed.inc"  # its constants size the structures
    includes = [
        f'#include "abortsafe_{name}"'
        for name in (first, "types.inc", *(each for each in proofs if each != first))
    ]
    found["lookup.c"] = Template(found["lookup.c"]).substitute(
        proofs="\n".join(includes), sizes=_private_sizes(software)
    )
    lengths = "".join(f"{INDENT}int {name};\n" for name in describe(software).lengths)
    types = [
        f"/* How much of each capacity the tables in hand use. */\ntypedef struct {{\n{lengths}}} Dimensions;"
    ]
    found["types.inc"] = _DO_NOT_EDIT + "\n".join([*types, *declarations.private_lines("abortsafe_")]) + "\n"
    found["binding.inc"] = _DO_NOT_EDIT + "".join(
        f"{part}\n" for line in _binding_lines(software) for part in wrap(line)
    )

    def public(axis: Axis) -> str:
        text = software.program.dialect.capacity(axis)
        return str(axis.more) if axis.size is None else text if text[0].isdigit() else f"ABORTSAFE_{text}"

    capacities = {
        software.program.dialect.capacities[name]: software.lengths[name]
        for name in (*CAPACITIES, "thrusters")
    }
    scratch = "\n".join(declarations.scratch_lines("abortsafe_", public))
    found["scratch.h"] = Template(_template("scratch.h")).substitute(
        capacities=defines(capacities), structures=scratch
    )
    return found | proofs


def fingerprint(code: Mapping[str, str], thruster_names: Sequence[str]) -> int:
    """Return the number by which an image names its code, and the thruster that each bit stands for."""
    return zlib.crc32(json.dumps([*(code[name] for name in sorted(code)), *thruster_names]).encode("ascii"))


def header(values: Mapping[str, object], real: str) -> str:
    return Template(_template("lookup.h")).substitute(real=real, figures=defines(values))


def defines(values: Mapping[str, object], prefix: str = "ABORTSAFE_") -> str:
    def text(value: object) -> str:
        return f"({_hexadecimal(value)}) /* {value:.9g} */" if isinstance(value, np.floating) else str(value)

    return "\n".join(f"#define {prefix}{name} {text(value)}" for name, value in values.items())


def built_in_tables(images: Sequence[bytes | None], names: Mapping[str, Sequence[bytes]]) -> str:
    """Return the images of a mission's phases, or the one of a catalog, as C."""
    distinct = [*dict.fromkeys(filter(None, images))]
    parts = [_DO_NOT_EDIT + "/* The built-in images, word for word as in the .bin files. */\n"]
    for array, texts in names.items():
        rows = "".join(f"{INDENT}{_string(text)},\n" for text in texts)
        parts.append(f"const char *const abortsafe_{array}[{len(texts)}] = {{\n{rows}}};\n")
    for number, image in enumerate(distinct):
        words = [f"{word:#x}" for word in np.frombuffer(image, "<u8").tolist()]
        rows = ",\n".join(
            ",".join(words[at : at + _WORDS_A_LINE]) for at in range(0, len(words), _WORDS_A_LINE)
        )
        parts.append(f"static const IMAGE_OF({len(words)}) image_{number} = {{{{\n{rows}\n}}}};\n")
    places = (f"{{&image_{distinct.index(each)}, {len(each)}}}" if each else "{NULL, 0}" for each in images)
    parts.append(f"static const BuiltIn built_in[ABORTSAFE_IMAGES] = {{{', '.join(places)}}};\n")
    return "\n".join(parts)


def with_prefix(text: str, prefix: str) -> str:
    return text.replace("abortsafe_", f"{prefix}_").replace("ABORTSAFE_", f"{prefix.upper()}_")


def check_prefix(prefix: str, texts: Sequence[str] = ()) -> None:
    """Refuse a prefix that C does not allow, or that gives a public name to something private."""
    # Sixteen characters keep the external names distinct in their first 31, which is all that C99 promises.
    if not re.fullmatch(r"[a-z][a-z0-9_]{0,15}", prefix):
        raise InputError(
            f'prefix: found "{prefix}"; write a lower-case letter, then up to 15 more, digits or underscores'
        )
    code = re.sub(r'/\*.*?\*/|"[^"\n]*"', "", "".join(texts), flags=re.DOTALL)
    words = set(re.findall(r"(?<![.>\w])\w+", code))  # but for members, which clash with nothing
    public = {word for word in words if word.lower().startswith("abortsafe_")}
    if taken := sorted({with_prefix(word, prefix) for word in public} & (words - public)):
        raise InputError(
            f'prefix: "{prefix}" would give a name that the lookup uses, {taken[0]}; choose another'
        )


def _template(part: str) -> str:
    return files(f"{__package__}.templates").joinpath(part).read_text(encoding="ascii")


def _private_sizes(software: Software) -> str:
    description, macros = describe(software), software.program.dialect.capacities
    values: dict[str, object] = {
        macros[name]: f"ABORTSAFE_{macros[name]}" for name in (*CAPACITIES, "thrusters")
    }
    values |= {
        "HAS_ELEMENTS": int(software.proofs.mean_elements),
        "HAS_RISK": int(software.proofs.risk),
        "FASTEST_MPS": FASTEST_MPS,
        "MAGIC": f"UINT64_C({int.from_bytes(MAGIC, 'little'):#x})",
        "VERSION": f"{VERSION}u",
        "NUMBERS": len(description.numbers),
        "DIMENSIONS": len(description.lengths),
        "ARRAYS": len(description.arrays),
        "DESCRIPTION_BYTES": f"{description.size}u",
        "CASE_COLUMNS": f"{CASE_COLUMNS}u",
    }
    return defines(values, "")


def _binding_lines(software: Software) -> Iterator[str]:
    description, dialect = describe(software), software.program.dialect
    yield "/* Point `tables` into an image, as one of its descriptions says. */"
    yield "static void bind_tables(const unsigned char *image, const double *numbers, Tables *tables,"
    yield f"{2 * INDENT}Dimensions *dim)"
    yield "{"
    yield f"{INDENT}const uint32_t *lengths = (const uint32_t *)(const void *)(numbers + NUMBERS);"
    yield f"{INDENT}const uint32_t *places = lengths + DIMENSIONS; /* each array's offset, and its size */"
    for at, name in enumerate(description.lengths):
        yield f"{INDENT}dim->{name} = (int)lengths[{at}];"
    for at, (name, _, kind) in enumerate(description.numbers):
        value = {INT: f"to_int(numbers[{at}])", BOOL: f"numbers[{at}] != 0"}.get(kind, f"numbers[{at}]")  # pyright: ignore
        yield f"{INDENT}{name} = {value};"
    for at, (name, _, kind) in enumerate(description.arrays):
        assert isinstance(kind, View)
        yield f"{INDENT}{name} = ({dialect.declare(kind, '')})(const void *)(image + places[{2 * at}]);"
    yield from ("}", "", "/* Return whether the code has room for tables of these lengths. */")
    yield from ("static bool has_room(const Dimensions *dim)", "{")
    tests = (
        f"dim->{name} <= {dialect.capacities[name]}"
        for name in description.lengths
        if name in software.lengths
    )
    yield from (f"{INDENT}return {' && '.join(tests)};", "}")


def _string(text: bytes) -> str:
    """Return a literal. Three octal digits end an escape, whatever follows."""
    return '"' + re.sub(rb"[^A-Za-z0-9 .+-]", lambda found: b"\\%03o" % found[0][0], text).decode() + '"'


def _hexadecimal(value: np.floating) -> str:
    """No compiler rounds such a number again."""
    digits, _, power = float(value).hex().partition("p")
    return f"{digits.rstrip('0').rstrip('.')}p{power}{'f' * (value.dtype == np.float32)}"
