"""Σ dᵢ dⱼ of whole numbers, exactly, in vector registers.

Frames are packed along time into 32-bit words, as panels [strip, word, plane, pixel of the strip]:

    COUNTS   d is 0 or 1       32 frames a word   popcount(aᵢ & aⱼ)
    SIGNS    d is −1, 0 or 1   32 frames a word   popcount(both) − 2 popcount(both & (signᵢ ^ signⱼ))
    SHORTS   d is an int16     2 frames a word    one multiply-and-add of pairs

The innermost loop is written in LLVM's own language, since no compiler keeps a block of sums in
registers unasked. COUNTS and SIGNS use portable operations only, and so run on any processor.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from pairscope.processing.arrays import Floats, Integers
from pairscope.processing.full.triangle import SQUARE_TILES, TILE
from pairscope.processing.kernel import kernel

COUNTS, SIGNS, SHORTS = 0, 1, 2
STRIP = 32

# What numba compiles for, which also keys its cache, and need not be all that the processor has.
_FEATURES = cpu_target.target_context.codegen().magic_tuple()[2].split(",")
_WIDE = "+avx512bw" in _FEATURES
HAS_SHORTS = _WIDE or "+avx2" in _FEATURES
HAS_VECTOR_POPCOUNT = "+avx512vpopcntdq" in _FEATURES

_LANES = 16 if _WIDE else 8
_COLUMNS = 2 * _LANES
_ROWS = (8, 4, 8) if _WIDE else (4, 2, 4)
"""For each method, as many as leave its sums in the registers."""
_MULTIPLY_PAIRS = "llvm.x86.avx512.pmaddw.d.512" if _WIDE else "llvm.x86.avx2.pmadd.wd"
_WORD = ir.IntType(32)
_WORDS = ir.VectorType(_WORD, _LANES)


def pack(terms: Integers, method: int) -> Integers:
    """The panels of int16 [frames, pixels], padded with zeros to whole words and tiles."""
    frames_per_word, planes = (2, 1) if method == SHORTS else (32, 1 + method)
    words, tiles = -(-len(terms) // frames_per_word), -(-terms.shape[1] // TILE)
    panels = np.empty((tiles * TILE // STRIP, words, planes, STRIP), np.uint32)
    _pack(terms.view(np.uint16), method, frames_per_word, panels)
    return panels


@kernel
def _pack(terms: Integers, method: int, frames_per_word: int, panels: Integers) -> None:
    line = np.empty((2, len(panels) * STRIP), np.uint32)
    low, signs = line[0], line[1]
    for word in range(panels.shape[1]):
        line[:] = 0
        for place in range(min(frames_per_word, len(terms) - word * frames_per_word)):
            frame = terms[word * frames_per_word + place]
            if method == SHORTS:
                for pixel in range(len(frame)):
                    low[pixel] |= np.uint32(frame[pixel]) << np.uint32(16 * place)
            else:
                bit = np.uint32(1 << place)
                for pixel in range(len(frame)):
                    low[pixel] |= bit if frame[pixel] else np.uint32(0)
                    signs[pixel] |= bit if frame[pixel] > 1 else np.uint32(0)
        for strip in range(len(panels)):
            for plane in range(panels.shape[2]):
                source, target = line[plane, strip * STRIP :], panels[strip, word, plane]
                for pixel in range(STRIP):
                    target[pixel] = source[pixel]


@kernel
def add_squares(panels: Integers, method: int, squares: Integers, tiles: Floats, starts: Integers) -> None:
    """Add the products to these squares of a triangle. No sum may exceed 32 bits."""
    for index in range(len(squares)):
        top, left = squares[index, 0] * SQUARE_TILES, squares[index, 1] * SQUARE_TILES
        for a in range(top, min(top + SQUARE_TILES, len(starts))):
            for b in range(max(a, left), min(left + SQUARE_TILES, len(starts))):
                _add_tile(panels, method, a * TILE, b * TILE, tiles[starts[a] + b])


@kernel
def _add_tile(panels: Integers, method: int, top: int, left: int, tile: Floats) -> None:
    words = panels.shape[1]
    for row in range(0, TILE, _ROWS[method]):
        first = panels[(top + row) // STRIP, 0, 0, row % STRIP :]
        for column in range(0, TILE, _COLUMNS):
            second, target = panels[(left + column) // STRIP, 0, 0, column % STRIP :], tile[row, column:]
            if method == COUNTS:
                _add_counts(first, second, words, target)
            elif method == SIGNS:
                _add_signs(first, second, words, target)
            else:
                _add_shorts(first, second, words, target)


class _BlockWriter:
    """Emits the loop over words for a few rows by two vectors of a tile."""

    def __init__(self, builder: Any, method: int) -> None:
        self._builder, self._method = builder, method
        self._planes = 2 if method == SIGNS else 1
        self._sums = {
            (row, column): [cgutils.alloca_once_value(builder, _WORDS(None)) for _ in range(self._planes)]
            for row in range(_ROWS[method])
            for column in range(0, _COLUMNS, _LANES)
        }

    def sum_words(self, first: Any, second: Any, words: Any) -> None:
        builder, planes = self._builder, range(0, self._planes * STRIP, STRIP)
        with cgutils.for_range(builder, words) as loop:
            offset = builder.mul(loop.index, words.type(self._planes * STRIP))
            first, second = builder.gep(first, [offset]), builder.gep(second, [offset])
            for (row, column), sums in self._sums.items():
                a = [self._broadcast(builder.load(self._at(first, row + plane, _WORD))) for plane in planes]
                b = [builder.load(self._at(second, column + plane, _WORDS), align=4) for plane in planes]
                for total, product in zip(sums, self._products(a, b), strict=True):
                    builder.store(builder.add(builder.load(total), product), total)

    def add_to(self, target: Any) -> None:
        builder, doubles = self._builder, ir.VectorType(ir.DoubleType(), _LANES)
        for (row, column), sums in self._sums.items():
            total = builder.load(sums[0])
            for opposite in map(builder.load, sums[1:]):
                total = builder.sub(total, builder.add(opposite, opposite))
            place = self._at(target, row * TILE + column, doubles)
            added = builder.fadd(builder.load(place, align=8), builder.sitofp(total, doubles))
            builder.store(added, place, align=8)

    def _products(self, a: list[Any], b: list[Any]) -> list[Any]:
        builder = self._builder
        if self._method == SHORTS:
            shorts = ir.VectorType(ir.IntType(16), 2 * _LANES)
            return [self._call(_MULTIPLY_PAIRS, builder.bitcast(a[0], shorts), builder.bitcast(b[0], shorts))]
        both = builder.and_(a[0], b[0])
        bits = [both, builder.and_(both, builder.xor(a[1], b[1]))] if self._method == SIGNS else [both]
        return [self._call(f"llvm.ctpop.v{_LANES}i32", word) for word in bits]

    def _call(self, name: str, *arguments: Any) -> Any:
        signature = ir.FunctionType(_WORDS, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, arguments)

    def _at(self, pointer: Any, offset: int, kind: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(pointer, [_WORD(offset)]), kind.as_pointer())

    def _broadcast(self, word: Any) -> Any:
        single = self._builder.insert_element(_WORDS(ir.Undefined), word, _WORD(0))
        return self._builder.shuffle_vector(single, single, _WORDS(None))


def _block_adder(method: int) -> Any:
    """A function of (first, second, words, target) that reads on from the start of each array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, target = (
            context.make_array(signature.args[index])(context, builder, arguments[index]).data
            for index in (0, 1, 3)
        )
        if method != SHORTS or HAS_SHORTS:
            writer = _BlockWriter(builder, method)
            writer.sum_words(first, second, arguments[2])
            writer.add_to(target)
        return context.get_dummy_value()

    def add_block(_: Any, first: Any, second: Any, words: Any, target: Any) -> Any:
        return types.void(first, second, types.intp, target), emit

    return intrinsic(add_block)


_add_counts, _add_signs, _add_shorts = map(_block_adder, (COUNTS, SIGNS, SHORTS))
