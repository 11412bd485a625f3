"""Turns the PTX that nvcc makes of the kernels into C, for the stand-in to run on the CPU.

nvcc has miscompiled parts of the standard library without a word, which the kernels' own source,
built for the CPU, cannot show. This knows the instructions that they use, and stops at another.
"""

import re
import sys

HEAD = """#include <stdint.h>
#include <string.h>
#include <stdlib.h>
typedef uint8_t u8, b8, pred; typedef uint16_t u16, b16; typedef uint32_t u32, b32;
typedef uint64_t u64, b64; typedef int8_t s8; typedef int16_t s16; typedef int32_t s32;
typedef int64_t s64; typedef float f32; typedef double f64;
typedef unsigned __int128 u128; typedef __int128 s128;
#define REM %
#define BITS(To, From, x) ((union { From from; To to; }){x}).to
#define $ctaid_x block
#define $tid_x thread
#define $ntid_x 32
static __thread u32 block, thread;
"""
INFIX = {"add": "+", "sub": "-", "mul": "*", "div": "/", "rem": "REM"}
INFIX |= {"and": "&", "or": "|", "xor": "^"}
COMPARE = {"eq": "==", "ne": "!=", "lt": "<", "le": "<=", "gt": ">", "ge": ">="}
OPPOSITE = {"ltu": ">=", "leu": ">", "gtu": "<=", "geu": "<", "neu": "=="}


def width(kind):
    return int(kind[1:]) if kind != "pred" else 1


def float_type(operand):
    return "f64" if re.match("%fd|0d", operand) else "f32" if re.match("%f|0f", operand) else None


def read(operand, kind):
    """As a number of that type. A name stands for its address."""
    own, text = float_type(operand), operand.replace(".", "_")
    if operand[:2] in ("0f", "0d"):
        text = f"BITS({own}, u{own[1:]}, 0x{operand[2:]}ULL)"
    elif operand[-1].isdigit() and operand[0] in "-0123456789":
        text = f"{operand}ULL"
    if (own is None) == (kind[0] != "f"):
        return f"(({kind})({text}))"
    return f"BITS({kind}, {own or 'u' + kind[1:]}, {text})"


def write(operand, kind, value):
    own = float_type(operand)
    if (own is None) == (kind[0] != "f"):
        return f"{operand} = ({kind})({value});"
    return f"{operand} = BITS({own or 'u' + kind[1:]}, {kind}, {value});"


def load_or_store(name, words, operands):
    kind = words[-1]
    (address,) = (one for one in operands if one.startswith("["))
    base, _, offset = address.strip("[]").partition("+")
    volatile = "volatile" if "volatile" in words else ""
    code = f"{{ {volatile} {kind}* at = ({kind}*)({read(base, 'u64')} + {offset or 0});"
    registers = [one for one in operands if one != address]
    # A GPU faults where the CPU would only be slower.
    code += f"if ((u64)at REM ({len(registers)} * sizeof *at)) abort();"
    for i, one in enumerate(registers):
        code += write(one, kind, f"at[{i}]") if name == "ld" else f"at[{i}] = {read(one, kind)};"
    return code + "}"


def value_of(name, words, operands):
    """The type and the expression of an instruction's result."""
    kind = words[-1]
    bits = width(kind)
    a, b, c = [*(read(one, kind) for one in operands), None, None][:3]
    if name in ("mov", "cvta"):
        return kind, a
    if name == "cvt":
        assert set(words[:-2]) <= {"rn", "rzi"}
        return words[-2], a
    if name == "setp":
        (test,) = words[:-1]
        return (
            "pred",
            f"{a} {COMPARE[test]} {b}" if test in COMPARE else f"!({a} {OPPOSITE[test]} {b})",
        )
    if name == "mul" and words[0] in ("wide", "hi"):
        wide = f"{kind[0]}{2 * bits}"
        product = f"({wide}){a} * {b}"
        return (wide, product) if words[0] == "wide" else (kind, f"{product} >> {bits}")
    if name in ("shl", "shr"):
        by = read(operands[1], "u32")
        beyond = f"{a} >> {bits - 1}" if name == "shr" and kind[0] == "s" else 0
        return kind, f"{by} >= {bits} ? {beyond} : {a} {'<<' if name == 'shl' else '>>'} {by}"
    # Any other word, such as `approx` or `ftz`, would be a result unlike the CPU's.
    assert set(words[:-1]) <= {"rn", "lo"} or (name, *words) == ("shf", "l", "wrap", "b32"), words
    if name in ("div", "rem") and kind[0] != "f":
        return kind, f"{b} == 0 ? -1 : {a} {INFIX[name]} {b}"
    if name in INFIX:
        return kind, f"{a} {INFIX[name]} {b}"
    return kind, {
        "mad": f"{a} * {b} + {c}",
        "min": f"{a} < {b} ? {a} : {b}",
        "max": f"{a} > {b} ? {a} : {b}",
        "neg": f"-{a}",
        "not": f"!{a}" if kind == "pred" else f"~{a}",
        "rcp": f"1 / {a}",
        "selp": f"{operands[-1]} ? {a} : {b}",
        "popc": f"__builtin_popcountll({a})",
        "shf": f"((u64){b} << 32 | {a}) << ({c} & 31) >> 32",
    }[name]


def statement(text):
    if guard := re.match(r"@(!?)(%\w+)\s+(.*)", text):
        return f"if ({guard[1]}{guard[2]}) {{ {statement(guard[3])} }}"
    opcode, *operands = re.findall(r"[^\s,{}()]+", text)
    name, *words = opcode.split(".")
    if opcode == ".reg":
        prefix, _, count = operands[1].strip(">").partition("<")
        names = [f"{prefix}{i}" for i in range(int(count))] if count else [prefix]
        return f"{operands[0][1:]} {', '.join(names)};"
    if opcode in (".local", ".param", ".global"):
        variable, _, size = operands[2 if operands[0] == ".align" else 0 :][1].partition("[")
        values = text.partition("=")[2]
        return f"_Alignas(16) u8 {variable}[{size or '8]'} {values and '=' + values};"
    if opcode == ".pragma":
        return ""
    if name in ("bra", "ret", "trap"):
        return f"goto {operands[0]};" if operands else "return;" if name == "ret" else "abort();"
    if name == "call":
        result = [operands.pop(0)] if operands[0].startswith("retval") else []
        return f"{operands[0]}({', '.join(result + operands[1:])});"
    if name in ("ld", "st"):
        return load_or_store(name, words, operands)
    if name == "mov" and "{" in text:
        return split_or_join(text, width(words[0]), operands)
    return write(operands[0], *value_of(name, words, operands[1:]))


def split_or_join(text, bits, operands):
    each = bits // (len(operands) - 1)
    if text.endswith("}"):
        parts = [
            f"(u64){read(one, f'u{each}')} << {i * each}" for i, one in enumerate(operands[1:])
        ]
        return write(operands[0], f"u{bits}", " | ".join(parts))
    whole = read(operands[-1], f"u{bits}")
    return "".join(
        write(one, f"u{each}", f"{whole} >> {i * each}") for i, one in enumerate(operands[:-1])
    )


def translate(ptx):
    yield HEAD
    ptx = re.sub(
        r"//.*|^\.(version|target|address_size|maxntid|minnctapersm).*", "", ptx, flags=re.M
    )
    function = r"(\.visible \.entry|\.func)\s*(?:\(([^)]*)\))?\s*(\w+)\s*\(([^)]*)\)\s*(;|\{)"
    token = re.compile(rf"\s*(?:{function}|([{{}}]|[$\w]+:)|([^;]+);)")
    for found in token.finditer(ptx):
        kind, result, name, parameters, end, plain, text = found.groups()
        if kind is None:
            yield f"{plain};" if plain else statement(" ".join(text.split())).replace("%", "$")
            continue
        names = re.findall(r"(\w+)(?:\[\d+\])?\s*(?:,|$)", f"{result or ''},{parameters.strip()}")
        listed = ", ".join(f"u8* {one}" for one in names)
        if kind == ".func":
            yield f"static void {name}({listed}) {end}"
        else:
            yield f"void {name}({listed}, size_t part) {{ $ctaid_x = part / 32; $tid_x = part % 32;"


if __name__ == "__main__":
    print("\n".join(translate(sys.stdin.read())))
